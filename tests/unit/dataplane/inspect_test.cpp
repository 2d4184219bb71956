#include <fmt/format.h>
#include <gtest/gtest.h>

#include <map>

#include "dataplane/inspect/inspector.hpp"
#include "flowtable/hash/random_source.hpp"
#include "support/crypto.hpp"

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

TEST(SetText, TreatsEachByteAlikeWhereverItStands) {
  for (int byte = 0; byte < 256; ++byte) {
    for (std::size_t at = 0; at < 19; ++at) {
      std::string raw(19, 'Z');
      raw[at] = static_cast<char>(byte);
      const bool printable = byte >= ' ' && byte <= '~';
      ShortText<31> text;
      set_text(text, raw);
      ASSERT_EQ(text.view(), printable ? raw
                                       : fmt::format("{}\\x{:02x}{}", raw.substr(0, at), byte,
                                                     raw.substr(at + 1)));
      std::string lower(text.view());
      for (char& c : lower) c = static_cast<char>(std::tolower(c));
      set_text(text, raw, Case::lower);
      ASSERT_EQ(text.view(), lower);
    }
  }
}

TEST(Fingerprinter, AgreesWithPlainFormattingForAnyListsSeenOnceOrOften) {
  flowtable::RandomSource random(1);
  const auto draw = [&](std::vector<std::uint8_t>& wire, std::size_t stride) {
    std::vector<std::uint16_t> values(random() % 4 == 0 ? random() % 100 : random() % 6);
    wire.assign(stride * values.size(), 0);
    for (std::size_t i = 0; i < values.size(); ++i) {
      values[i] = static_cast<std::uint16_t>(
          random() % 9 == 0 ? 0x3a3a : random() >> (48 + (random() % 16)));
      store_be(&wire[stride * i], values[i]);
    }
    std::erase_if(values, is_grease);
    return values;
  };
  const auto short_hash = [](const std::string& text) {
    const Crypto::Digest digest = text.empty() ? Crypto::Digest{} : Crypto::sha256(text);
    return fmt::format("{:02x}", fmt::join(Bytes(digest).first(6), ""));
  };
  Fingerprinter fingerprinter;
  std::array<std::vector<std::uint8_t>, 4> wire;
  for (int round = 0; round < 500; ++round) {
    auto ciphers = draw(wire[0], 2);
    auto extensions = draw(wire[1], 4);
    const auto groups = draw(wire[2], 2);
    const auto algorithms = draw(wire[3], 2);
    Hello hello{};
    hello.version = hello.legacy_version = 0x0303;
    std::tie(hello.ciphers, hello.extensions, hello.groups, hello.signature_algorithms) =
        std::tie(wire[0], wire[1], wire[2], wire[3]);
    const Crypto::Block ja3 =
        Crypto::md5(fmt::format("771,{},{},{},", fmt::join(ciphers, "-"),
                                fmt::join(extensions, "-"), fmt::join(groups, "-")));
    std::string ja4 = fmt::format("t12i{:02}{:02}00_", ciphers.size(), extensions.size());
    std::erase_if(extensions, [](int type) { return type == 0 || type == 16; });
    std::ranges::sort(ciphers);
    std::ranges::sort(extensions);
    ja4 += short_hash(fmt::format("{:04x}", fmt::join(ciphers, ","))) + '_' +
           short_hash(fmt::format("{:04x}{}{:04x}", fmt::join(extensions, ","),
                                  algorithms.empty() ? "" : "_", fmt::join(algorithms, ",")));
    for (int sighting = 0; sighting < 3; ++sighting) {
      Names names{};
      fingerprinter.fingerprint(hello, 't', names);
      ASSERT_EQ(names.ja3.view(), fmt::format("{:02x}", fmt::join(ja3, "")));
      ASSERT_EQ(names.ja4.view(), ja4);
    }
  }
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
      store.release(handle);
    }
    name.assign(random() % 250, static_cast<char>('a' + (step % 26)));
    names.server_name.assign(name);
    handle = store.put(names);
    // Places have up to 10 units of 32 bytes, and no size is ever needed by more than all flows.
    ASSERT_LE(handle, flows.size() * 55);
  }
}

/// A live inspector, and QUIC Initials that each open a flow and that no key opens.
class InitialFlood {
 public:
  /// How many of them were inspected.
  std::int64_t send(std::int64_t count, std::int64_t gap_ns) {
    // Version 1, an id of 8 bytes, no source id or token, and 1182 bytes to follow.
    const std::array<std::uint8_t, 1200> initial{0xc0, 0, 0, 0, 1, 8, 1, 2,    3,
                                                 4,    5, 6, 7, 8, 0, 0, 0x44, 0x9e};
    const PacketDetail detail{initial.data(), 1200, {}, 1200, {}, false, 0, 64};
    const std::int64_t missed_before = missed();
    for (std::int64_t i = 0; i < count; ++i) {
      Conversation flow{};
      clock_ += gap_ns;
      inspector_.inspect(flow, {{}, ip_proto::udp, {50000, 443}, 1228, 0, clock_, detail}, true);
      inspector_.forget(flow);
    }
    return count - (missed() - missed_before);
  }

  std::int64_t missed() {
    InspectionStats stats;
    inspector_.read_stats(stats);
    return static_cast<std::int64_t>(total(stats.over_work_budget));
  }

 private:
  Inspector inspector_{true};
  std::int64_t clock_ = 1'000'000'000;
};

// Timed apart from the inspector: the keys and the opening of one Initial, on a Zen 5 core.
constexpr std::int64_t measured_initial_ns = 1000;

TEST(WorkBudget, GivesAFloodAtMostAFifthOfTheTimeWhateverItsRate) {
  constexpr std::int64_t duration_ns = 5'000'000;
  std::vector<std::int64_t> inspected;
  for (const std::int64_t gap_ns : {1000, 100}) {
    InitialFlood flood;
    inspected.push_back(flood.send(duration_ns / gap_ns, gap_ns));
    EXPECT_LE(inspected.back() * measured_initial_ns, duration_ns / 5);
  }
  EXPECT_GT(inspected[0], 10);
  EXPECT_LE(std::abs(inspected[0] - inspected[1]), 1);
}

TEST(WorkBudget, SavesUpOnlyAFewMillisecondsAndIsBackAfterAFlood) {
  InitialFlood flood;
  EXPECT_EQ(flood.send(1, 3600 * 1'000'000'000LL), 1);
  const std::int64_t at_once = flood.send(20'000, 0);
  EXPECT_GT(at_once, 100);
  EXPECT_LT(at_once * measured_initial_ns, 5'000'000);
  EXPECT_EQ(flood.send(1000, 200'000), 1000);
}

}  // namespace
}  // namespace flowtab::inspect
