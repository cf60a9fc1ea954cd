!> Plain TorchScript through FTorch. The tensors are made once, outside the timed calls.
module contender
  use, intrinsic :: iso_c_binding, only: c_int, c_int64_t, c_loc
  use ftorch, only: torch_kcpu, torch_kfloat32, torch_model, torch_model_forward, &
    torch_model_load, torch_tensor, torch_tensor_from_blob
  use workload, only: workload_type
  implicit none (type, external)
  private
  public :: load, run

  integer(c_int), parameter :: row_major(2) = [2, 1]
  type(torch_model) :: model
  type(torch_tensor) :: inputs(1), outputs(1)

contains

  subroutine load(path, work)
    character(*), intent(in) :: path
    type(workload_type), intent(in), target :: work

    integer(c_int64_t) :: extents(2)

    call torch_model_load(model, path, torch_kcpu)
    extents = shape(work%features)
    call torch_tensor_from_blob(inputs(1), c_loc(work%features), 2, extents([2, 1]), row_major, &
                                torch_kfloat32, torch_kcpu)
    extents = shape(work%drag)
    call torch_tensor_from_blob(outputs(1), c_loc(work%drag), 2, extents([2, 1]), row_major, &
                                torch_kfloat32, torch_kcpu)
  end subroutine load

  subroutine run(work)
    type(workload_type), intent(inout), target :: work

    call torch_model_forward(model, inputs, outputs)
  end subroutine run

end module contender
