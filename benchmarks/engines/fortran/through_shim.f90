!> An engine with a C or C++ interface: libtorch_shim.cpp or onnx_shim.cpp is linked with this.
module contender
  use, intrinsic :: iso_c_binding, only: c_char, c_int64_t, c_loc, c_null_char, c_ptr
  use workload, only: workload_type
  implicit none (type, external)
  private
  public :: load, run

  ! allow(assumed-size)
  interface
    subroutine shim_load(path, features, drag, samples, width, levels) bind(c)
      import :: c_char, c_int64_t, c_ptr
      implicit none (type, external)
      character(kind=c_char), intent(in) :: path(*)
      type(c_ptr), value, intent(in) :: features, drag
      integer(c_int64_t), value, intent(in) :: samples, width, levels
    end subroutine shim_load

    subroutine shim_run() bind(c)
      implicit none (type, external)
    end subroutine shim_run
  end interface

contains

  subroutine load(path, work)
    character(*), intent(in) :: path
    type(workload_type), intent(in), target :: work

    call shim_load(path//c_null_char, c_loc(work%features), c_loc(work%drag), &
                   size(work%drag, 2, c_int64_t), size(work%features, 1, c_int64_t), &
                   size(work%drag, 1, c_int64_t))
  end subroutine load

  subroutine run(work)
    type(workload_type), intent(inout), target :: work

    call shim_run()
  end subroutine run

end module contender
