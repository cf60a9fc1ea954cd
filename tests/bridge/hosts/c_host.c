/* c_host CALLS: calls the bridge on one column under input.nml, and prints what the calls did to
 * the heap, the threads and the floating-point state. */
#define _GNU_SOURCE
#include <fenv.h>
#include <gwbridge.h>
#include <malloc.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/stat.h>

enum { LEVELS = 40, WARM_UP = 200 };

static long allocations;

void* __libc_malloc(size_t size);
void* __libc_memalign(size_t alignment, size_t size);

void* malloc(size_t size) { return ++allocations, __libc_malloc(size); }
void* aligned_alloc(size_t alignment, size_t size) {
  return ++allocations, __libc_memalign(alignment, size);
}

static void check(int status) {
  if (status == GWB_OK) return;
  fprintf(stderr, "%s\n", gwb_message());
  exit(1);
}

int main(int argc, char** argv) {
  double pref[LEVELS], x[GWB_DRAG_V + 1][LEVELS] = {{0}};
  FILE* grid = fopen("pref.bin", "rb");
  if (argc != 2 || !grid || fread(pref, sizeof pref, 1, grid) != 1) return 2;
  for (int k = 0; k < LEVELS; ++k) {
    x[GWB_U][k] = k;
    x[GWB_TEMP][k] = 250;
    x[GWB_PRES][k] = pref[k];
    x[GWB_HEIGHT][k] = 7000 * log(101325 / pref[k]);
  }
  gwb_field fields[GWB_DRAG_V + 1];
  for (int q = 0; q <= GWB_DRAG_V; ++q) {
    const int levels = q >= GWB_LAT && q <= GWB_LON ? 1 : LEVELS;
    fields[q] = (gwb_field){x[q], q, 64, {1, 1, levels}, {0, 0, sizeof(double)}};
  }

  feclearexcept(FE_ALL_EXCEPT);
  fesetround(FE_UPWARD);
  feenableexcept(FE_INVALID | FE_DIVBYZERO | FE_OVERFLOW);
  const int traps = fegetexcept();

  gwb_bridge* bridge;
  check(gwb_create(&bridge));
  const int early = gwb_drag(bridge, fields, GWB_DRAG_V + 1, 0);
  check(gwb_read_namelist(bridge, "input.nml"));
  check(gwb_start(bridge, LEVELS, pref, 0));
  for (int n = 0; n < WARM_UP; ++n) check(gwb_drag(bridge, fields, GWB_DRAG_V + 1, n));
  const long before = allocations, heap = (long)mallinfo2().uordblks;
  for (int n = 0; n < atoi(argv[1]); ++n) check(gwb_drag(bridge, fields, GWB_DRAG_V + 1, n));
  const long made = allocations - before, growth = (long)mallinfo2().uordblks - heap;

  const int kept =
      fegetround() == FE_UPWARD && fegetexcept() == traps && !fetestexcept(FE_ALL_EXCEPT);
  volatile double tiny = 1e-310;
  struct stat tasks;
  stat("/proc/self/task", &tasks);
  printf("{\"allocations\": %ld, \"to_start\": %ld, \"growth\": %ld, \"threads\": %ld, ", made,
         before, growth, (long)tasks.st_nlink - 2);
  printf("\"state_kept\": %d, \"early\": %d, \"null\": %d}\n", kept && tiny * 2 > tiny, early,
         gwb_drag(bridge, NULL, 3, 0));
  gwb_destroy(bridge);
  return 0;
}
