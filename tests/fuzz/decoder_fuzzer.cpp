// The input is a little-endian link type, two bytes of wire length, and a frame.

#include <cstdlib>

#include "tests/fuzz/decoder_check.hpp"

extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t* data, std::size_t size) {
  static flowtab::test::DecoderCheck check;  // kept, so that fragments can meet their first
  if (size < 4) return 0;
  if (!check.consistent(flowtab::load_le<std::uint16_t>(data), {data + 4, size - 4},
                        flowtab::load_le<std::uint16_t>(data + 2))) {
    std::abort();
  }
  return 0;
}
