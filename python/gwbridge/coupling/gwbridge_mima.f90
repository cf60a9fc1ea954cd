!> What the lines that `gwbridge mima attach` puts into MiMA's cg_drag_mod call.
!>
!> This file is compiled with MiMA, whose error handling and clock it uses. Arrays are MiMA's
!> physics window, (lon, lat, lev) from the top level down, with its first column at (is, js).
module gwbridge_mima
  use, intrinsic :: iso_fortran_env, only: error_unit, output_unit, real64
  use fms_mod, only: error_mesg, FATAL, mpp_pe, mpp_root_pe
  use gwbridge, only: gwbridge_message, gwbridge_type
  use time_manager_mod, only: get_time, time_type
  implicit none (type, external)
  private

  public :: gwbridge_start, gwbridge_active, gwbridge_drag, gwbridge_record, gwbridge_end

  integer, parameter :: wp = kind(1.0)  ! the default real, which MiMA's build promotes
  ! MiMA cuts an error at 256 characters, its own prefix included.
  integer, parameter :: longest_whole_message = 220

  type(gwbridge_type) :: bridge
  real(wp), allocatable :: lon(:, :), lat_mid(:, :)  ! cell centres of this rank, radians

contains

  subroutine gwbridge_start(lonb, latb, pref)
    real(wp), intent(in) :: lonb(:), latb(:)  ! cell edges, radians
    real(wp), intent(in) :: pref(:)           ! Pa: the full levels, and then the surface
    integer :: status

    lon = spread(midpoints(lonb), 2, size(latb) - 1)
    lat_mid = spread(midpoints(latb), 1, size(lonb) - 1)
    call bridge%init(pref(:size(pref) - 1), status, rank=mpp_pe())
    call stop_on_failure(status)
    if (mpp_pe() == mpp_root_pe()) call log_line(bridge%loaded())
  end subroutine gwbridge_start

  !> Whether the bridge supplies the drag, in place of MiMA's own AD99.
  logical function gwbridge_active()
    gwbridge_active = bridge%active()
  end function gwbridge_active

  subroutine gwbridge_drag(is, js, time, u, v, temp, pres, height, lat, drag_u, drag_v)
    integer, intent(in) :: is, js
    type(time_type), intent(in) :: time
    real(wp), intent(in) :: u(:, :, :), v(:, :, :), temp(:, :, :), pres(:, :, :), height(:, :, :)
    real(wp), intent(in) :: lat(:, :)
    real(wp), intent(out) :: drag_u(:, :, :), drag_v(:, :, :)
    integer :: status

    associate (ie => is + size(u, 1) - 1, je => js + size(u, 2) - 1)
      call bridge%drag(u, v, temp, pres, height, lat, drag_u, drag_v, status, &
                       lat_mid=lat_mid(is:ie, js:je), lon=lon(is:ie, js:je), time=in_days(time))
    end associate
    call stop_on_failure(status)
  end subroutine gwbridge_drag

  !> Offers the recorder a drag that MiMA computed itself.
  subroutine gwbridge_record(is, js, time, u, v, temp, pres, height, lat, drag_u, drag_v)
    integer, intent(in) :: is, js
    type(time_type), intent(in) :: time
    real(wp), intent(in) :: u(:, :, :), v(:, :, :), temp(:, :, :), pres(:, :, :), height(:, :, :)
    real(wp), intent(in) :: lat(:, :)
    real(wp), intent(in) :: drag_u(:, :, :), drag_v(:, :, :)
    integer :: status

    associate (ie => is + size(u, 1) - 1, je => js + size(u, 2) - 1)
      call bridge%record(u, v, temp, pres, height, lat, drag_u, drag_v, status, &
                         lat_mid=lat_mid(is:ie, js:je), lon=lon(is:ie, js:je), time=in_days(time))
    end associate
    call stop_on_failure(status)
  end subroutine gwbridge_record

  subroutine gwbridge_end()
    if (bridge%active()) call log_line(bridge%statistics())
    call bridge%finish()
  end subroutine gwbridge_end

  pure function midpoints(edges)
    real(wp), intent(in) :: edges(:)
    real(wp) :: midpoints(size(edges) - 1)

    midpoints = (edges(2:) + edges(:size(edges) - 1))/2
  end function midpoints

  real(real64) function in_days(time)
    type(time_type), intent(in) :: time
    integer :: days, seconds

    call get_time(time, seconds, days)
    in_days = days + seconds/86400.0_real64
  end function in_days

  !> MiMA's own stdout() would send the lines of all ranks but the first to a hidden file.
  subroutine log_line(line)
    character(len=*), intent(in) :: line

    write (output_unit, '(a)') line
    flush (output_unit)
  end subroutine log_line

  subroutine stop_on_failure(status)
    integer, intent(in) :: status
    character(len=:), allocatable :: message

    if (status == 0) return
    message = gwbridge_message()
    if (len(message) > longest_whole_message) then
      write (error_unit, '(a)') 'FATAL: gwbridge: '//message
      flush (error_unit)
    end if
    call error_mesg('gwbridge', message, FATAL)
  end subroutine stop_on_failure

end module gwbridge_mima
