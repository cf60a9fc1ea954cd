!> Ranks and errors, under the names that the bridge's MiMA module imports.
module fms_mod
  use, intrinsic :: iso_fortran_env, only: error_unit
  use mpi_f08, only: MPI_Abort, MPI_Comm_rank, MPI_COMM_WORLD
  implicit none (type, external)
  private

  public :: error_mesg, FATAL, mpp_pe, mpp_root_pe, wp

  integer, parameter :: wp = kind(1.0)  ! promoted by the compiler's flags
  integer, parameter :: FATAL = 2

contains

  integer function mpp_pe()
    call MPI_Comm_rank(MPI_COMM_WORLD, mpp_pe)
  end function mpp_pe

  integer function mpp_root_pe()
    mpp_root_pe = 0
  end function mpp_root_pe

  subroutine error_mesg(origin, message, severity)
    character(len=*), intent(in) :: origin, message
    integer, intent(in) :: severity
    character(len=256) :: line  ! MiMA cuts its errors at this length too

    write (line, '(a, i0)') 'FATAL from PE ', mpp_pe()
    line = trim(line)//': '//origin//': '//message
    write (error_unit, '(a)') trim(line)
    flush (error_unit)
    if (severity == FATAL) call MPI_Abort(MPI_COMM_WORLD, 1)
  end subroutine error_mesg

end module fms_mod

!> The model's clock.
module time_manager_mod
  implicit none (type, external)
  private

  public :: get_time, time_type

  type :: time_type
    integer :: elapsed = 0  ! seconds
  end type time_type

contains

  subroutine get_time(time, seconds, days)
    type(time_type), intent(in) :: time
    integer, intent(out) :: seconds, days

    seconds = modulo(time%elapsed, 86400)
    days = time%elapsed/86400
  end subroutine get_time

end module time_manager_mod
