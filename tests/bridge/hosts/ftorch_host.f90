!> Runs emulator.pt, a flux network, on stock FTorch without the bridge.
program ftorch_host
  use, intrinsic :: iso_fortran_env, only: int32, real32
  use ftorch, only: torch_kcpu, torch_model, torch_model_forward, torch_model_load, torch_tensor, &
    torch_tensor_from_array
  implicit none (type, external)

  real(real32), allocatable, target :: profiles(:, :, :), lats(:, :), pref(:), drag(:, :, :)
  type(torch_model) :: model
  type(torch_tensor) :: inputs(8), outputs(2)
  integer(int32) :: columns, levels
  integer :: unit, n

  open (newunit=unit, file='columns.bin', access='stream', action='read')
  read (unit) columns, levels
  allocate (profiles(columns, levels, 5), lats(columns, 2), pref(levels), drag(columns, levels, 2))
  read (unit) profiles, lats, pref

  ! ucomp, vcomp, temp, pres, height, lat, lat_mid, pref: the order that `gwbridge inspect` lists.
  do n = 1, 5
    call torch_tensor_from_array(inputs(n), profiles(:, :, n), torch_kcpu)
  end do
  do n = 1, 2
    call torch_tensor_from_array(inputs(5 + n), lats(:, n), torch_kcpu)
    call torch_tensor_from_array(outputs(n), drag(:, :, n), torch_kcpu)
  end do
  call torch_tensor_from_array(inputs(8), pref, torch_kcpu)
  call torch_model_load(model, 'emulator.pt', torch_kcpu)
  call torch_model_forward(model, inputs, outputs)

  open (newunit=unit, file='drag.bin', access='stream', action='write')
  write (unit) drag
  close (unit)
end program ftorch_host
