#include <fmt/format.h>
#include <gtest/gtest.h>

#include <map>

#include "dataplane/inspect/inspector.hpp"
#include "flowtable/hash/random_source.hpp"

namespace flowtab::inspect {
namespace {

std::string keys_of(QuicEra era) {
  constexpr std::array<std::uint8_t, 8> id{0x83, 0x94, 0xc8, 0xf0, 0x3e, 0x51, 0x57, 0x08};
  const InitialKeys keys = client_initial_keys(era, id);
  return fmt::format("{:02x} {:02x} {:02x}", fmt::join(keys.key, ""), fmt::join(keys.iv, ""),
                     fmt::join(keys.header_key, ""));
}

TEST(QuicKeys, AreThoseOfAppendixAOfRfc9001AndRfc9369) {
  EXPECT_EQ(
      keys_of(QuicEra::one),
      "1f369613dd76d5467730efcbe3b1a22d fa044b2f42a3fd3b46fb255c 9f50449e04a0e810283a1e9933adedd2");
  EXPECT_EQ(
      keys_of(QuicEra::two),
      "8b1a0bc121284290a29e0971b5cd045d 91f73e2351d8fa91660e909f 45b95e15235d6f45a6b19cbcb0294ba9");
}

TEST(Reassembly, MatchesAMapOfBytesUnderAddsAndShifts) {
  flowtable::RandomSource random(1);
  const auto stream = std::make_unique<Reassembly>();
  for (int round = 0; round < 300; ++round) {
    stream->clear();
    std::map<std::int64_t, std::uint8_t> naive;
    std::int64_t base = 0;
    for (int step = 0; step < 40; ++step) {
      if (random() % 8 == 0) {
        const auto distance = static_cast<std::int64_t>(random() % 61) - 30;
        stream->shift(distance);
        naive.erase(naive.begin(), naive.lower_bound(base += distance));
      } else {
        const std::vector piece(random() % 40, static_cast<std::uint8_t>(random()));
        const std::uint64_t offset = random() % 120;
        stream->add(offset, piece);
        for (std::size_t i = 0; i < piece.size(); ++i)
          naive.emplace(base + static_cast<std::int64_t>(offset + i), piece[i]);
      }
      std::vector<std::uint8_t> expected;
      for (std::int64_t at = base; naive.contains(at); ++at) expected.push_back(naive[at]);
      ASSERT_TRUE(std::ranges::equal(stream->start(), expected)) << round << ' ' << step;
    }
  }
}

TEST(NameStore, KeepsEachFlowsNamesAndUsesFreedPlacesAgain) {
  flowtable::RandomSource random(1);
  NameStore store;
  std::array<std::pair<NameStore::Handle, std::string>, 50> flows{};
  for (int step = 0; step < 20'000; ++step) {
    auto& [handle, name] = flows[random() % flows.size()];
    Names names{};
    if (handle != 0) {
      store.get(handle, names);
      ASSERT_EQ(names.server_name.view(), name);
      store.remove(handle);
    }
    name.assign(random() % 250, static_cast<char>('a' + (step % 26)));
    names.server_name.assign(name);
    handle = store.put(names);
    // Places have up to 10 units of 32 bytes, and no size is ever needed by more than all flows.
    ASSERT_LE(handle, flows.size() * 55);
  }
}

}  // namespace
}  // namespace flowtab::inspect
