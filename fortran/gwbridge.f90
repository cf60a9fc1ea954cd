!> Gravity-wave drag from the gwbridge library. Compile this file with the model, and link
!> libgwbridge. No procedure here stops the program: check `status`, and see `gwbridge_message`.
module gwbridge
  use, intrinsic :: iso_c_binding, only: c_associated, c_char, c_double, c_f_pointer, c_int, &
    c_int32_t, c_int64_t, c_intptr_t, c_loc, c_null_char, c_null_ptr, c_ptr, c_size_t
  use, intrinsic :: iso_fortran_env, only: int64, real32, real64
  implicit none (type, external)
  private
  public :: gwbridge_type, gwbridge_message

  type :: gwbridge_type
    private
    type(c_ptr) :: handle = c_null_ptr
  contains
    generic :: init => init_32, init_64
    generic :: drag => drag_32, drag_64
    generic :: record => record_32, record_64
    procedure :: active, loaded, statistics, statistic, finish
    procedure, private :: init_32, init_64, drag_32, drag_64, record_32, record_64
  end type gwbridge_type

  ! The enumeration and the structure below are those of gwbridge.h.
  enum, bind(c)
    enumerator :: gwb_u, gwb_v, gwb_temp, gwb_pres, gwb_height, gwb_omega
    enumerator :: gwb_lat, gwb_lat_mid, gwb_lon, gwb_drag_u, gwb_drag_v
  end enum

  type, bind(c) :: field_type
    type(c_ptr) :: data = c_null_ptr
    integer(c_int32_t) :: quantity = 0
    integer(c_int32_t) :: bits = 0  ! stays 0 for an absent array
    integer(c_int64_t) :: extent(3) = 1
    integer(c_int64_t) :: stride(3) = 0
  end type field_type

  ! A quiet NaN, made from its bits: ieee_arithmetic would slow every call of the model's.
  real(c_double), parameter :: unknown = transfer(int(z'7FF8000000000000', int64), 1.0_c_double)

  interface field
    module procedure field_32, field_64
  end interface field

  abstract interface
    integer(c_int) function block_call(bridge, fields, count, time) bind(c)
      import :: c_double, c_int, c_int32_t, c_ptr, field_type
      implicit none (type, external)
      type(c_ptr), value, intent(in) :: bridge
      integer(c_int32_t), value, intent(in) :: count
      type(field_type), intent(in) :: fields(count)
      real(c_double), value, intent(in) :: time
    end function block_call
  end interface

  procedure(block_call), bind(c, name='gwb_drag') :: c_drag
  procedure(block_call), bind(c, name='gwb_record') :: c_record

  ! allow(assumed-size)
  interface
    integer(c_int) function gwb_create(bridge) bind(c)
      import :: c_int, c_ptr
      implicit none (type, external)
      type(c_ptr), intent(out) :: bridge
    end function gwb_create

    subroutine gwb_destroy(bridge) bind(c)
      import :: c_ptr
      implicit none (type, external)
      type(c_ptr), value, intent(in) :: bridge
    end subroutine gwb_destroy

    integer(c_int) function gwb_read_namelist(bridge, path) bind(c)
      import :: c_char, c_int, c_ptr
      implicit none (type, external)
      type(c_ptr), value, intent(in) :: bridge
      character(kind=c_char), intent(in) :: path(*)
    end function gwb_read_namelist

    integer(c_int) function gwb_set(bridge, key, text) bind(c)
      import :: c_char, c_int, c_ptr
      implicit none (type, external)
      type(c_ptr), value, intent(in) :: bridge
      character(kind=c_char), intent(in) :: key(*), text(*)
    end function gwb_set

    integer(c_int) function gwb_start(bridge, levels, pref, rank) bind(c)
      import :: c_double, c_int, c_int32_t, c_ptr
      implicit none (type, external)
      type(c_ptr), value, intent(in) :: bridge
      integer(c_int32_t), value, intent(in) :: levels, rank
      real(c_double), intent(in) :: pref(levels)
    end function gwb_start

    pure integer(c_int) function gwb_active(bridge) bind(c)
      import :: c_int, c_ptr
      implicit none (type, external)
      type(c_ptr), value, intent(in) :: bridge
    end function gwb_active

    integer(c_int) function gwb_statistic(bridge, name, figure) bind(c)
      import :: c_char, c_double, c_int, c_ptr
      implicit none (type, external)
      type(c_ptr), value, intent(in) :: bridge
      character(kind=c_char), intent(in) :: name(*)
      real(c_double), intent(out) :: figure
    end function gwb_statistic

    integer(c_int) function gwb_report(bridge, topic, text) bind(c)
      import :: c_char, c_int, c_ptr
      implicit none (type, external)
      type(c_ptr), value, intent(in) :: bridge
      character(kind=c_char), intent(in) :: topic(*)
      type(c_ptr), intent(out) :: text
    end function gwb_report

    type(c_ptr) function gwb_message() bind(c)
      import :: c_ptr
      implicit none (type, external)
    end function gwb_message

    integer(c_size_t) function strlen(text) bind(c)
      import :: c_ptr, c_size_t
      implicit none (type, external)
      type(c_ptr), value, intent(in) :: text
    end function strlen
  end interface

contains

  !> Reads gwbridge_nml and cg_drag_nml, loads any emulator, and checks it against the model.
  subroutine init_64(self, pref, status, namelist, rank, own_scheme)
    class(gwbridge_type), intent(inout) :: self
    real(real64), intent(in) :: pref(:)  !< (lev), Pa for a surface pressure of 101325 Pa
    integer, intent(out) :: status  !< 0 on success
    character(*), intent(in), optional :: namelist  !< 'input.nml' by default
    integer, intent(in), optional :: rank  !< of this process; 0 by default
    logical, intent(in), optional :: own_scheme  !< if false, scheme = 'host' runs the bridge's AD99

    character(:), allocatable :: path
    integer(c_int32_t) :: process

    path = 'input.nml'
    if (present(namelist)) path = trim(namelist)
    process = 0
    if (present(rank)) process = int(rank, c_int32_t)

    call self%finish()
    status = gwb_create(self%handle)
    if (status == 0) status = gwb_read_namelist(self%handle, path//c_null_char)
    if (status == 0 .and. present(own_scheme)) then
      if (.not. (own_scheme .or. self%active())) then
        status = gwb_set(self%handle, 'scheme'//c_null_char, 'ad99'//c_null_char)
      end if
    end if
    if (status == 0) status = gwb_start(self%handle, size(pref, kind=c_int32_t), pref, process)
  end subroutine init_64

  subroutine init_32(self, pref, status, namelist, rank, own_scheme)
    class(gwbridge_type), intent(inout) :: self
    real(real32), intent(in) :: pref(:)
    integer, intent(out) :: status
    character(*), intent(in), optional :: namelist
    integer, intent(in), optional :: rank
    logical, intent(in), optional :: own_scheme

    call self%init_64(real(pref, real64), status, namelist, rank, own_scheme)
  end subroutine init_32

  !> True where the bridge supplies the drag, and false where the model runs its own scheme.
  pure logical function active(self)
    class(gwbridge_type), intent(in) :: self

    active = gwb_active(self%handle) /= 0
  end function active

  !> The drag on profiles of shape (lon, lat, lev), (col, lev) or (lev), top level first. Latitudes
  !> and longitudes have that shape without its last axis. Several threads may call at once.
  subroutine drag_64(self, u, v, temp, pres, height, lat, drag_u, drag_v, status, &
                     lat_mid, time, lon, omega)
    class(gwbridge_type), intent(in) :: self
    real(real64), intent(in), target :: u(..), v(..)  !< m/s
    real(real64), intent(in), target :: temp(..)  !< K
    real(real64), intent(in), target :: pres(..), height(..)  !< of full levels, Pa and m
    real(real64), intent(in), target :: lat(..)  !< radians
    real(real64), intent(inout), target :: drag_u(..), drag_v(..)  !< m/s2; only written
    integer, intent(out) :: status  !< 0 on success
    real(real64), intent(in), target, optional :: lat_mid(..)  !< between the cell's edges, radians
    real(real64), intent(in), optional :: time  !< days
    real(real64), intent(in), target, optional :: lon(..), omega(..)  !< radians and Pa/s

    type(field_type) :: list(gwb_u:gwb_drag_v)

    list = fields_64(u, v, temp, pres, height, lat, drag_u, drag_v)
    if (present(omega)) list(gwb_omega) = field(gwb_omega, omega)
    if (present(lat_mid)) list(gwb_lat_mid) = field(gwb_lat_mid, lat_mid)
    if (present(lon)) list(gwb_lon) = field(gwb_lon, lon)
    status = submit(self, c_drag, time, list)
  end subroutine drag_64

  subroutine drag_32(self, u, v, temp, pres, height, lat, drag_u, drag_v, status, &
                     lat_mid, time, lon, omega)
    class(gwbridge_type), intent(in) :: self
    real(real32), intent(in), target :: u(..), v(..), temp(..), pres(..), height(..), lat(..)
    real(real32), intent(inout), target :: drag_u(..), drag_v(..)
    integer, intent(out) :: status
    real(real32), intent(in), target, optional :: lat_mid(..), lon(..), omega(..)
    real(real64), intent(in), optional :: time

    type(field_type) :: list(gwb_u:gwb_drag_v)

    list = fields_32(u, v, temp, pres, height, lat, drag_u, drag_v)
    if (present(omega)) list(gwb_omega) = field(gwb_omega, omega)
    if (present(lat_mid)) list(gwb_lat_mid) = field(gwb_lat_mid, lat_mid)
    if (present(lon)) list(gwb_lon) = field(gwb_lon, lon)
    status = submit(self, c_drag, time, list)
  end subroutine drag_32

  !> Offers the recorder a drag that the model's own scheme computed. Arguments as for `drag`.
  subroutine record_64(self, u, v, temp, pres, height, lat, drag_u, drag_v, status, &
                       lat_mid, time, lon, omega)
    class(gwbridge_type), intent(in) :: self
    real(real64), intent(in), target :: u(..), v(..), temp(..), pres(..), height(..), lat(..)
    real(real64), intent(in), target :: drag_u(..), drag_v(..)
    integer, intent(out) :: status
    real(real64), intent(in), target, optional :: lat_mid(..), lon(..), omega(..)
    real(real64), intent(in), optional :: time

    type(field_type) :: list(gwb_u:gwb_drag_v)

    list = fields_64(u, v, temp, pres, height, lat, drag_u, drag_v)
    if (present(omega)) list(gwb_omega) = field(gwb_omega, omega)
    if (present(lat_mid)) list(gwb_lat_mid) = field(gwb_lat_mid, lat_mid)
    if (present(lon)) list(gwb_lon) = field(gwb_lon, lon)
    status = submit(self, c_record, time, list)
  end subroutine record_64

  subroutine record_32(self, u, v, temp, pres, height, lat, drag_u, drag_v, status, &
                       lat_mid, time, lon, omega)
    class(gwbridge_type), intent(in) :: self
    real(real32), intent(in), target :: u(..), v(..), temp(..), pres(..), height(..), lat(..)
    real(real32), intent(in), target :: drag_u(..), drag_v(..)
    integer, intent(out) :: status
    real(real32), intent(in), target, optional :: lat_mid(..), lon(..), omega(..)
    real(real64), intent(in), optional :: time

    type(field_type) :: list(gwb_u:gwb_drag_v)

    list = fields_32(u, v, temp, pres, height, lat, drag_u, drag_v)
    if (present(omega)) list(gwb_omega) = field(gwb_omega, omega)
    if (present(lat_mid)) list(gwb_lat_mid) = field(gwb_lat_mid, lat_mid)
    if (present(lon)) list(gwb_lon) = field(gwb_lon, lon)
    status = submit(self, c_record, time, list)
  end subroutine record_32

  !> A line for the start of the log: what was loaded.
  function loaded(self) result(line)
    class(gwbridge_type), intent(in) :: self
    character(:), allocatable :: line

    line = report(self, 'loaded')
  end function loaded

  !> A line for the end of the log: this process's counts and errors.
  function statistics(self) result(line)
    class(gwbridge_type), intent(in) :: self
    character(:), allocatable :: line

    line = report(self, 'statistics')
  end function statistics

  !> One figure of that line, by its name there.
  subroutine statistic(self, name, figure, status)
    class(gwbridge_type), intent(in) :: self
    character(*), intent(in) :: name
    real(real64), intent(out) :: figure
    integer, intent(out) :: status

    status = gwb_statistic(self%handle, trim(name)//c_null_char, figure)
  end subroutine statistic

  !> Closes any recording and frees the bridge.
  subroutine finish(self)
    class(gwbridge_type), intent(inout) :: self

    if (c_associated(self%handle)) call gwb_destroy(self%handle)
    self%handle = c_null_ptr
  end subroutine finish

  !> The cause of this thread's last failure.
  function gwbridge_message() result(message)
    character(:), allocatable :: message

    message = fortran_text(gwb_message())
  end function gwbridge_message

  function report(self, topic) result(line)
    class(gwbridge_type), intent(in) :: self
    character(*), intent(in) :: topic
    character(:), allocatable :: line

    type(c_ptr) :: text

    if (gwb_report(self%handle, topic//c_null_char, text) /= 0) text = gwb_message()
    line = fortran_text(text)
  end function report

  function fortran_text(c_text) result(text)
    type(c_ptr), intent(in) :: c_text
    character(:), allocatable :: text

    character(kind=c_char), pointer :: letters(:)

    call c_f_pointer(c_text, letters, [strlen(c_text)])
    allocate (character(size(letters)) :: text)
    text = transfer(letters, text)
  end function fortran_text

  integer function submit(self, to_library, time, fields) result(status)
    class(gwbridge_type), intent(in) :: self
    procedure(block_call) :: to_library
    real(real64), intent(in), optional :: time
    type(field_type), intent(in) :: fields(gwb_u:gwb_drag_v)

    type(field_type) :: given(size(fields))
    integer(c_int32_t) :: quantity, count
    real(c_double) :: days

    count = 0
    do quantity = gwb_u, gwb_drag_v
      if (fields(quantity)%bits == 0) cycle
      count = count + 1
      given(count) = fields(quantity)
    end do
    days = unknown
    if (present(time)) days = time
    status = to_library(self%handle, given, count, days)
  end function submit

  !> Only the required arrays: gfortran reads an absent assumed-rank argument that is passed on.
  function fields_64(u, v, temp, pres, height, lat, drag_u, drag_v) result(list)
    real(real64), intent(in), target :: u(..), v(..), temp(..), pres(..), height(..), lat(..)
    real(real64), intent(in), target :: drag_u(..), drag_v(..)
    type(field_type) :: list(gwb_u:gwb_drag_v)

    list(:gwb_height) = [field(gwb_u, u), field(gwb_v, v), field(gwb_temp, temp), &
                        field(gwb_pres, pres), field(gwb_height, height)]
    list(gwb_lat) = field(gwb_lat, lat)
    list(gwb_drag_u:) = [field(gwb_drag_u, drag_u), field(gwb_drag_v, drag_v)]
  end function fields_64

  function fields_32(u, v, temp, pres, height, lat, drag_u, drag_v) result(list)
    real(real32), intent(in), target :: u(..), v(..), temp(..), pres(..), height(..), lat(..)
    real(real32), intent(in), target :: drag_u(..), drag_v(..)
    type(field_type) :: list(gwb_u:gwb_drag_v)

    list(:gwb_height) = [field(gwb_u, u), field(gwb_v, v), field(gwb_temp, temp), &
                        field(gwb_pres, pres), field(gwb_height, height)]
    list(gwb_lat) = field(gwb_lat, lat)
    list(gwb_drag_u:) = [field(gwb_drag_u, drag_u), field(gwb_drag_v, drag_v)]
  end function fields_32

  !> Describes an array where it lies, so that even a strided section is never copied.
  type(field_type) function field_64(quantity, x) result(described)
    integer(c_int), intent(in) :: quantity
    real(real64), intent(in), target :: x(..)

    type(c_ptr) :: at(0:3)
    integer :: extents(15), a(3), b(3)  ! the first and the second index along each axis

    extents = 1
    extents(:rank(x)) = shape(x)
    at = c_null_ptr
    if (all(extents > 0)) then
      select rank (x)
      rank (0)
        at(0) = c_loc(x)
      rank (1)
        call first_two(lbound(x), shape(x), a, b)
        at(:1) = [c_loc(x(a(1))), c_loc(x(b(1)))]
      rank (2)
        call first_two(lbound(x), shape(x), a, b)
        at(:2) = [c_loc(x(a(1), a(2))), c_loc(x(b(1), a(2))), c_loc(x(a(1), b(2)))]
      rank (3)
        call first_two(lbound(x), shape(x), a, b)
        at = [c_loc(x(a(1), a(2), a(3))), c_loc(x(b(1), a(2), a(3))), &
              c_loc(x(a(1), b(2), a(3))), c_loc(x(a(1), a(2), b(3)))]
      end select
    end if
    described = field_at(quantity, 64, extents(:rank(x)), at)
  end function field_64

  type(field_type) function field_32(quantity, x) result(described)
    integer(c_int), intent(in) :: quantity
    real(real32), intent(in), target :: x(..)

    type(c_ptr) :: at(0:3)
    integer :: extents(15), a(3), b(3)  ! the first and the second index along each axis

    extents = 1
    extents(:rank(x)) = shape(x)
    at = c_null_ptr
    if (all(extents > 0)) then
      select rank (x)
      rank (0)
        at(0) = c_loc(x)
      rank (1)
        call first_two(lbound(x), shape(x), a, b)
        at(:1) = [c_loc(x(a(1))), c_loc(x(b(1)))]
      rank (2)
        call first_two(lbound(x), shape(x), a, b)
        at(:2) = [c_loc(x(a(1), a(2))), c_loc(x(b(1), a(2))), c_loc(x(a(1), b(2)))]
      rank (3)
        call first_two(lbound(x), shape(x), a, b)
        at = [c_loc(x(a(1), a(2), a(3))), c_loc(x(b(1), a(2), a(3))), &
              c_loc(x(a(1), b(2), a(3))), c_loc(x(a(1), a(2), b(3)))]
      end select
    end if
    described = field_at(quantity, 32, extents(:rank(x)), at)
  end function field_32

  !> The lower bounds ought to be 1, but gfortran makes them 0 where the model passed an expression.
  pure subroutine first_two(lower, extents, first, second)
    integer, intent(in) :: lower(:), extents(:)
    integer, intent(out) :: first(:), second(:)

    first(:size(lower)) = lower
    second(:size(lower)) = lower + min(1, extents - 1)
  end subroutine first_two

  !> at(0) is the address of the first element, and at(axis) that of its neighbour along the axis.
  type(field_type) function field_at(quantity, bits, extents, at) result(described)
    integer(c_int), intent(in) :: quantity
    integer, intent(in) :: bits, extents(:)
    type(c_ptr), intent(in) :: at(0:)

    logical :: is_profile
    integer :: axis, slot

    described%data = at(0)
    described%quantity = quantity
    described%bits = int(bits, c_int32_t)
    is_profile = quantity < gwb_lat .or. quantity > gwb_lon
    if (size(extents) > 3) then
      described%extent = -1  ! for the library to refuse
      return
    end if
    do axis = 1, size(extents)
      slot = merge(3, axis, is_profile .and. axis == size(extents))
      described%extent(slot) = extents(axis)
      described%stride(slot) = transfer(at(axis), 0_c_intptr_t) - transfer(at(0), 0_c_intptr_t)
    end do
  end function field_at

end module gwbridge
