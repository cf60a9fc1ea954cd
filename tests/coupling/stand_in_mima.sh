#!/bin/sh
# Leaves the files and the log lines that MiMA leaves, for tests of `run` that need no physics.
# A file ../../../mishap holds commands to run before the restart is written, with $day set.
days=$(sed -n 's/.*[ ,]days = \([0-9]*\).*/\1/p' input.nml)
day=$(cat INPUT/coupler.res 2>/dev/null || echo 0)
echo "stack $(ulimit -s)"
for _ in $(seq "$days"); do
    day=$((day + 1))
    echo " Integration completed through day $day"
    echo "$day" | tee -a atmos_daily.nc.0000 >>atmos_daily.nc.0001
done
if [ -f ../../../mishap ]; then . ../../../mishap; fi
echo "$day" >RESTART/coupler.res
