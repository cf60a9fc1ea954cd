!> A gravity-wave module with the names that `gwbridge mima attach` looks for.
!>
!> Its own scheme is a friction with a time scale of ten days, which no test can mistake for AD99.
module cg_drag_mod
  use fms_mod, only: wp
  use time_manager_mod, only: time_type
  implicit none (type, external)
  private

  public :: cg_drag_init, cg_drag_calc, cg_drag_end

  real(wp), parameter :: missing_value = -999
  integer, parameter :: id_bf_cgwd = 0  ! no diagnostic is asked for
  integer, parameter :: interval = 43200  ! of the alarm, in seconds of leapfrog steps

  integer :: cgdrag_alarm = 0
  integer :: own_calls = 0
  real(wp), allocatable :: gwd_u(:, :, :), gwd_v(:, :, :)

contains

  subroutine cg_drag_init(lonb, latb, pref)
    real(wp), intent(in) :: lonb(:), latb(:), pref(:)

    allocate (gwd_u(size(lonb) - 1, size(latb) - 1, size(pref) - 1), source=0.0_wp)
    gwd_v = gwd_u
  end subroutine cg_drag_init

  subroutine cg_drag_calc(is, js, lat, pfull, zfull, temp, uuu, vvv, &
                          time, delt, gwfcng_x, gwfcng_y)
    integer, intent(in) :: is, js
    real(wp), intent(in) :: lat(:, :), delt
    real(wp), intent(in), dimension(:, :, :) :: pfull, zfull, temp, uuu, vvv
    type(time_type), intent(in) :: time
    real(wp), intent(out), dimension(:, :, :) :: gwfcng_x, gwfcng_y
    real(wp), dimension(size(uuu, 1), size(uuu, 2), size(uuu, 3)) :: rate, ked_gwfc_x, ked_gwfc_y

    if (cgdrag_alarm <= 0) then
      rate = 1/864000.0_wp
      call gwfc(rate, uuu, gwfcng_x, ked_gwfc_x)
      call gwfc(rate, vvv, gwfcng_y, ked_gwfc_y)
      gwd_u(is:, js:, :) = gwfcng_x
      gwd_v(is:, js:, :) = gwfcng_y
      if (id_bf_cgwd > 0) print *, maxval(ked_gwfc_x), maxval(ked_gwfc_y)
      cgdrag_alarm = interval
    end if
    gwfcng_x = gwd_u(is:, js:, :)
    gwfcng_y = gwd_v(is:, js:, :)
    cgdrag_alarm = cgdrag_alarm - nint(delt)
  end subroutine cg_drag_calc

  subroutine cg_drag_end()
    print '(a, i0)', "calls of the host's own scheme: ", own_calls
  end subroutine cg_drag_end

  subroutine gwfc(rate, wind, drag, diffusivity)
    real(wp), intent(in) :: rate(:, :, :), wind(:, :, :)
    real(wp), intent(out) :: drag(:, :, :), diffusivity(:, :, :)

    drag = -rate*wind
    diffusivity = 0
    own_calls = own_calls + 1
  end subroutine gwfc

end module cg_drag_mod
