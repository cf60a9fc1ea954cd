// The constants of the air, as MiMA has them.
#pragma once

namespace gwb {

constexpr double kGasConstant = 287.04;               // J/kg/K
constexpr double kGravity = 9.80;                     // m/s2
constexpr double kSpecificHeat = 3.5 * kGasConstant;  // J/kg/K
constexpr double kLeastBuoyancySquared = 2.5e-5;      // 1/s2

}  // namespace gwb
