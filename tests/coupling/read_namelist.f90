!> Prints what a Fortran read sees of one group: read_namelist FILE GROUP.
!>
!> The answer is a line of `|`-separated values, in the order of the group's namelist statement.
program read_namelist
  use, intrinsic :: iso_fortran_env, only: real64
  implicit none (type, external)

  character(len=4096) :: path, group
  integer :: unit

  call get_command_argument(1, path)
  call get_command_argument(2, group)
  open (newunit=unit, file=path, action='read', status='old')
  select case (group)
  case ('sample_nml')
    call read_sample()
  case ('gwbridge_nml')
    call read_bridge()
  case ('rrtm_radiation_nml')
    call read_radiation()
  case default
    error stop 'no such group'
  end select

contains

  subroutine read_sample()
    integer :: count
    real(real64) :: amount, levels(3)
    logical :: flag
    character(len=200) :: label
    namelist /sample_nml/ count, amount, flag, levels, label

    count = -1
    amount = -1
    levels = -1
    flag = .false.
    label = 'unset'
    read (unit, nml=sample_nml)
    print "(*(g0, :, '|'))", count, amount, flag, levels, trim(label)
  end subroutine read_sample

  subroutine read_bridge()
    character(len=4096) :: scheme, emulator
    logical :: allow_other_settings
    namelist /gwbridge_nml/ scheme, emulator, allow_other_settings

    emulator = ''
    read (unit, nml=gwbridge_nml)
    print "(*(g0, :, '|'))", trim(scheme), trim(emulator)
  end subroutine read_bridge

  !> Declares the keys that the public MiMA namelists set, and prints the first alone.
  subroutine read_radiation()
    real(real64) :: co2ppmv, h2o_lower_limit
    integer :: dt_rad, dt_rad_avg, lonstep
    logical :: do_read_ozone
    character(len=256) :: ozone_file
    namelist /rrtm_radiation_nml/ co2ppmv, h2o_lower_limit, dt_rad, dt_rad_avg, lonstep, &
      do_read_ozone, ozone_file

    co2ppmv = -1
    read (unit, nml=rrtm_radiation_nml)
    print '(g0)', co2ppmv
  end subroutine read_radiation

end program read_namelist
