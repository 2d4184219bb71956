#include <gtest/gtest.h>

#include <map>

#include "dataplane/inspect/protocol.hpp"
#include "flowtable/hash/random_source.hpp"

namespace flowtab::inspect {
namespace {

// How often each signature takes random bytes, as of an encrypted payload, for its protocol.
std::map<std::string_view, int> matches_of_noise(int payloads,
                                                 std::span<const std::uint16_t> ports) {
  // Half of the payloads have a length that some signature asks for.
  constexpr std::array<std::size_t, 10> telling_lengths{4, 8, 14, 20, 30, 48, 54, 92, 148, 516};
  constexpr std::size_t longest = 1500;
  flowtable::RandomSource random(1);
  std::vector<std::uint8_t> noise(static_cast<std::size_t>(payloads) + longest);
  for (std::uint8_t& byte : noise) byte = static_cast<std::uint8_t>(random());

  std::map<std::string_view, int> matches;
  const std::span<const Protocol> all = protocols();
  for (std::size_t at = 0; at + longest < noise.size(); ++at) {
    const std::size_t length = random() % 2 == 0
                                   ? telling_lengths[random() % telling_lengths.size()]
                                   : 1 + (random() % longest);
    const Payload payload{.bytes = Bytes(noise).subspan(at, length),
                          .length = length,
                          .src_port = 40000,
                          .dst_port = ports[random() % ports.size()],
                          .is_datagram = random() % 2 == 0,
                          .from_initiator = true,
                          .is_first = true};
    for (const Protocol& each : all) {
      const Signature tells = payload.is_datagram ? each.tells_datagram : each.tells_stream;
      if (tells != nullptr && tells(payload)) ++matches[each.app];
    }
  }
  return matches;
}

#ifdef __OPTIMIZE__
constexpr int many_payloads = 1'000'000;
#else
constexpr int many_payloads =
    20'000;  // the sanitizers' builds look for bad reads, not rare matches
#endif

TEST(Signatures, MatchNoRandomPayload) {
  constexpr std::array<std::uint16_t, 1> port{443};
  EXPECT_EQ(matches_of_noise(2 * many_payloads, port), (std::map<std::string_view, int>{}));
}

TEST(Signatures, MatchNoRandomPayloadOnThePortsThatTheyKnow) {
  constexpr std::array<std::uint16_t, 16> ports{21,  23,   25,   67,   110,  123,  143,  514,
                                                547, 1433, 1812, 1883, 1900, 3389, 3478, 5432};
  EXPECT_EQ(matches_of_noise(many_payloads, ports), (std::map<std::string_view, int>{}));
}

}  // namespace
}  // namespace flowtab::inspect
