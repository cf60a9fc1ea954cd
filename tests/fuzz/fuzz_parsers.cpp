// A libFuzzer target for the namelist reader and the emulator loader. An input that starts as a
// block of tables gets fresh checksums, so that mutations reach the checks behind them. Any other
// input is a namelist. Whatever is accepted must then give a finite drag or a status.
#include <sys/mman.h>
#include <unistd.h>
#include <zlib.h>

#include <cmath>
#include <cstdint>
#include <cstdio>
#include <cstdlib>
#include <cstring>
#include <string>

#include "gwbridge.h"

namespace {

constexpr int kLevels = 9, kColumns = 3;  // the levels of seed_corpus.py

std::uint32_t checksum(const std::string& bytes) {
  return crc32(0, reinterpret_cast<const Bytef*>(bytes.data()), bytes.size());
}

std::string hexadecimal(std::size_t number) {
  char digits[17];
  std::snprintf(digits, sizeof digits, "%08zx", number);
  return digits;
}

std::string sealed(std::string block) {
  const std::uint64_t size = block.size();
  std::memcpy(&block[8], &size, sizeof size);
  block.resize(size - 4);
  const std::uint32_t crc = checksum(block);
  block.append(reinterpret_cast<const char*>(&crc), 4);
  block += "gwbridge 00000000 " + hexadecimal(size) + " ";
  return block + hexadecimal(checksum(block));
}

std::string file_holding(const std::string& bytes) {
  static const int descriptor = memfd_create("input", 0);
  if (ftruncate(descriptor, 0) != 0 || pwrite(descriptor, bytes.data(), bytes.size(), 0) < 0)
    abort();
  return "/proc/self/fd/" + std::to_string(descriptor);
}

void ask_for_drag(gwb_bridge* bridge) {
  double values[GWB_DRAG_V + 1][kColumns][kLevels] = {}, pref[kLevels];
  for (int k = 0; k < kLevels; ++k) {
    pref[k] = 101325 * std::exp(k - kLevels + 0.5);
    for (int i = 0; i < kColumns; ++i) {
      values[GWB_U][i][k] = values[GWB_V][i][kLevels - 1 - k] = 40 * std::sin(k + i);
      values[GWB_TEMP][i][k] = 250;
      values[GWB_PRES][i][k] = pref[k];
      values[GWB_HEIGHT][i][k] = 7000 * (kLevels - k);
      values[GWB_LAT][i][k] = values[GWB_LAT_MID][i][k] = 0.7 * i;
    }
  }
  gwb_field fields[GWB_DRAG_V + 1];
  for (int q = 0; q <= GWB_DRAG_V; ++q) {
    const int levels = q >= GWB_LAT && q <= GWB_LON ? 1 : kLevels;
    fields[q] = {values[q], q, 64, {kColumns, 1, levels}, {8 * kLevels, 0, 8}};
  }
  if (gwb_start(bridge, kLevels, pref, 0) != GWB_OK) return;
  if (gwb_drag(bridge, fields, GWB_DRAG_V + 1, 0) != GWB_OK) return;
  for (int n = 0; n < kColumns * kLevels; ++n) {
    const int i = n / kLevels, k = n % kLevels;
    if (!std::isfinite(values[GWB_DRAG_U][i][k] + values[GWB_DRAG_V][i][k])) abort();
  }
}

}  // namespace

extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t* data, std::size_t size) {
  const std::string input(reinterpret_cast<const char*>(data), size);
  gwb_bridge* bridge;
  gwb_create(&bridge);
  if (size >= 20 && input.rfind("GWTB", 0) == 0) {
    gwb_set(bridge, "emulator", file_holding(sealed(input)).c_str());
    gwb_set(bridge, "scheme", "emulator");
    gwb_set(bridge, "engine", "native");
    gwb_set(bridge, "guard", "fallback");
    gwb_set(bridge, "allow_other_settings", "true");
    ask_for_drag(bridge);
  } else if (gwb_read_namelist(bridge, file_holding(input).c_str()) == GWB_OK) {
    // A fuzzed namelist must not choose files to read or write.
    gwb_set(bridge, "scheme", "ad99");
    gwb_set(bridge, "record_calls", "0");
    const char* report;
    gwb_report(bridge, "json", &report);
    ask_for_drag(bridge);
  }
  gwb_destroy(bridge);
  return 0;
}
