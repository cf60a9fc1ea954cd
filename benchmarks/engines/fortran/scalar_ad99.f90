!> AD99 written the obvious way, one wave at a time, for MiMA's stock settings.
module contender
  use, intrinsic :: iso_fortran_env, only: real64
  use workload, only: workload_type
  implicit none (type, external)
  private
  public :: load, run

  integer, parameter :: speeds = 167
  real(real64), parameter :: cmax = 99.6_real64, dc = 1.2_real64, cw = 35, stress = 0.0043_real64
  real(real64), parameter :: bw = 0.4_real64, m = 2*acos(-1.0_real64)/300.0e3_real64
  real(real64), parameter :: gas_constant = 287.04_real64, g = 9.8_real64
  real(real64), parameter :: cp = 3.5_real64*gas_constant

  integer :: levels_below_source, damped_levels

contains

  subroutine load(path, work)
    character(*), intent(in) :: path
    type(workload_type), intent(in), target :: work

    levels_below_source = count(work%pref > 31500)
    damped_levels = count(work%pref < 85)
  end subroutine load

  subroutine run(work)
    type(workload_type), intent(inout), target :: work

    real(real64), dimension(0:size(work%pref)) :: z, rho, n
    integer :: i, k, s, levels

    levels = size(work%pref)
    do i = 1, size(work%lat)
      s = min(levels - 1, int(levels + 1 - (levels_below_source*cos(work%lat_mid(i)) + 0.5_real64)))
      z(1:) = work%height(i, :)
      z(0) = 2*z(1) - z(2)
      rho(1:) = work%pres(i, :)/(gas_constant*work%temp(i, :))
      rho(0) = rho(1)**2/rho(2)
      do k = 1, s
        associate (t => work%temp(i, :), above => max(1, k - 1))
          n(k) = g/t(k)*((t(above) - t(k + 1))/(z(above) - z(k + 1)) + g/cp)
          n(k) = sqrt(max(2.5e-5_real64, n(k)))
        end associate
      end do
      n(0) = n(1)
      work%drag_u(i, :) = drag_on([2*work%u(i, 1) - work%u(i, 2), work%u(i, :)], z, rho, n, s)
      work%drag_v(i, :) = drag_on([2*work%v(i, 1) - work%v(i, 2), work%v(i, :)], z, rho, n, s)
    end do
  end subroutine run

  pure function drag_on(u, z, rho, n, s) result(drag)
    real(real64), intent(in) :: u(0:), z(0:), rho(0:), n(0:)
    integer, intent(in) :: s
    real(real64) :: drag(size(u) - 1)

    real(real64) :: reflection(0:s), saturation(0:s), left(0:s), c, b, r, launched
    integer :: k, wave

    reflection = n(:s)/sqrt(m**2 + (log(rho(:s)/rho(1:s + 1))/(2*(z(:s) - z(1:s + 1))))**2)
    saturation = m*rho(:s)/(2*n(:s)*rho(s))
    left = 0
    launched = 0
    do wave = 0, speeds - 1
      c = wave*dc - cmax
      b = sign(bw, c - u(s))*exp(-log(2.0_real64)*((c - u(s))/cw)**2)
      launched = launched + abs(b)
      do k = s, 0, -1
        r = c - u(k)
        if (abs(r) >= reflection(k)) exit
        if (k == 0 .or. r*b <= 0 .or. b/r**3 >= saturation(k)) then
          left(k) = left(k) + b
          exit
        end if
      end do
    end do
    left = stress/launched*left/(sqrt(rho(:s)*rho(1:s + 1))*(z(:s) - z(1:s + 1)))
    left(s) = 0
    drag = 0
    drag(1) = left(1)/2
    drag(2:s) = (left(2:) + left(1:s - 1))/2
    drag(:damped_levels) = drag(:damped_levels) + left(0)/damped_levels
  end function drag_on

end module contender
