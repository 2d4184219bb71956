#include <bzlib.h>
#include <gtest/gtest.h>
#include <lz4frame.h>
#include <lzma.h>
#include <zlib.h>
#include <zstd.h>

#include <random>

#include "support/input/decompress.hpp"
#include "support/input/file_source.hpp"
#include "support/input/unpack/unpack_ahead.hpp"

namespace flowtab::unpack {
namespace {

using Data = std::vector<std::uint8_t>;
using Cuts = std::vector<Bytes>;

constexpr std::size_t kib = 1024;

void add_to(Data& data, Bytes more) { data.insert(data.end(), more.begin(), more.end()); }

Data room_for(Bytes plain) { return Data(plain.size() + (plain.size() / 8) + (4 * kib)); }

template <int Level>
Data gzip_member(Bytes plain) {
  Data out = room_for(plain);
  z_stream stream{};
  deflateInit2(&stream, Level, Z_DEFLATED, 31, 8, Z_DEFAULT_STRATEGY);
  stream.next_in = const_cast<std::uint8_t*>(plain.data());
  stream.avail_in = static_cast<unsigned>(plain.size());
  stream.next_out = out.data();
  stream.avail_out = static_cast<unsigned>(out.size());
  deflate(&stream, Z_FINISH);
  out.resize(stream.total_out);
  deflateEnd(&stream);
  return out;
}

// After a skippable frame, as pzstd writes it.
Data zstd_member(Bytes plain) {
  Data out = room_for(plain);
  out.resize(ZSTD_compress(out.data(), out.size(), plain.data(), plain.size(), 1));
  out.insert(out.begin(), {'P', '*', 'M', 0x18, 4, 0, 0, 0, 1, 2, 3, 4});
  return out;
}

Data bzip2_member(Bytes plain) {
  Data out = room_for(plain);
  auto size = static_cast<unsigned>(out.size());
  BZ2_bzBuffToBuffCompress(reinterpret_cast<char*>(out.data()), &size,
                           const_cast<char*>(as_text(plain).data()),
                           static_cast<unsigned>(plain.size()), 1, 0, 0);
  out.resize(size);
  return out;
}

template <bool Independent, bool Checked>
Data lz4_member(Bytes plain) {
  LZ4F_preferences_t options{};
  if (Independent) options.frameInfo.blockMode = LZ4F_blockIndependent;
  if (Checked) {
    options.frameInfo.contentChecksumFlag = LZ4F_contentChecksumEnabled;
    options.frameInfo.blockChecksumFlag = LZ4F_blockChecksumEnabled;
    options.frameInfo.contentSize = plain.size();
  }
  Data out = room_for(plain);
  out.resize(LZ4F_compressFrame(out.data(), out.size(), plain.data(), plain.size(), &options));
  return out;
}

template <Data (*Member)(Bytes)>
Data as_members(const Cuts& cuts) {
  Data out;
  for (const Bytes cut : cuts) {
    add_to(out, Member(cut));
    if (cut.size() % 4 == 0) add_to(out, Data(8));
  }
  return out;
}

template <Data (*Member)(Bytes)>
Data as_one_member(const Cuts& cuts) {
  return Member({cuts.front().data(), cuts.back().data() + cuts.back().size()});
}

Data xz_stream(std::span<const Bytes> blocks, lzma_check check) {
  Data out = room_for({blocks.front().data(), blocks.back().data() + blocks.back().size()});
  lzma_stream stream{};
  EXPECT_EQ(lzma_easy_encoder(&stream, 0, check), LZMA_OK);
  stream.next_out = out.data();
  stream.avail_out = out.size();
  for (const Bytes block : blocks) {
    stream.next_in = block.data();
    stream.avail_in = block.size();
    EXPECT_EQ(lzma_code(&stream, LZMA_FULL_FLUSH), LZMA_STREAM_END);
  }
  EXPECT_EQ(lzma_code(&stream, LZMA_FINISH), LZMA_STREAM_END);
  out.resize(stream.total_out);
  lzma_end(&stream);
  return out;
}

Data as_xz_streams(const Cuts& cuts) {
  Data out = xz_stream(std::span(cuts).first(cuts.size() / 2), LZMA_CHECK_CRC64);
  add_to(out, xz_stream(std::span(cuts).subspan(cuts.size() / 2), LZMA_CHECK_CRC32));
  return out;
}

// Random bytes, runs that repeat earlier ones, and whole members that a search may take for real.
Data plain_data(std::size_t size) {
  std::mt19937 random(1);
  Data data(4 * kib);
  std::ranges::generate(data, [&] { return static_cast<std::uint8_t>(random()); });
  const Data seed = data;
  const Bytes body = Bytes(seed).first(100);
  const std::array decoys{gzip_member<1>(body), zstd_member(body), lz4_member<true, true>(body)};
  while (data.size() < size) {
    add_to(data, Bytes(seed).subspan(random() % (3 * kib), random() % 200));
    if (random() % 100 == 0) add_to(data, decoys[random() % decoys.size()]);
  }
  return data;
}

Cuts cut_up(Bytes rest, std::size_t longest) {
  std::mt19937 random(2);
  Cuts cuts;
  for (; !rest.empty(); rest = rest.subspan(cuts.back().size())) {
    cuts.push_back(rest.first(std::min(rest.size(), 1 + (random() % longest))));
  }
  return cuts;
}

class PackedFile {
 public:
  explicit PackedFile(Bytes packed) : packing_(*packing_of(packed.first(4))) {
    spool_["file"].append(std::as_bytes(packed));
  }
  Unpacker unpacker() { return {packing_, open_file("file", &spool_)}; }
  std::unique_ptr<ByteSource> source() { return decompress_if_packed(open_file("file", &spool_)); }

 private:
  const Packing& packing_;
  InputSpool spool_;
};

struct Unpacked {
  Data bytes;
  std::string damage;

  bool take_from(UnpackAhead& ahead) {
    const InputBlock block = ahead.take();
    if (block.size != 0) add_to(bytes, block.room().first(block.size));
    try {
      if (block.fault) std::rethrow_exception(block.fault);
    } catch (const Damage& fault) {
      damage = fault.what();
    }
    return block.size != 0;
  }
};

Unpacked unpack_all(Bytes packed, const std::shared_ptr<UnpackPool>& pool) {
  Unpacker unpacker = PackedFile(packed).unpacker();
  UnpackAhead ahead(unpacker, pool);
  Unpacked all;
  while (all.take_from(ahead)) std::this_thread::yield();
  return all;
}

std::shared_ptr<UnpackPool> pool_of(unsigned threads, std::size_t blocks) {
  return std::make_shared<UnpackPool>(UnpackPool::Limits{threads, blocks, 100 * kib, blocks});
}

struct Packer {
  const char* name;
  Data (*pack)(const Cuts&);
};

class UnpackThreads : public testing::TestWithParam<Packer> {
 protected:
  Data plain_ = plain_data(900 * kib);
  Data packed_ = GetParam().pack(cut_up(plain_, 60 * kib));
  std::shared_ptr<UnpackPool> pool_ = pool_of(3, 16);
};

TEST_P(UnpackThreads, GiveThePlainBytesFromStretches) {
  // Whether another thread gets to a stretch first is up to the scheduler.
  for (int round = 0; round < 500 && pool_->counts().blocks_from_stretches < 4; ++round) {
    const Unpacked all = unpack_all(packed_, pool_);
    ASSERT_TRUE(all.bytes == plain_);
    ASSERT_EQ(all.damage, "");
  }
  EXPECT_GE(pool_->counts().blocks_from_stretches, 4U);
  EXPECT_LE(pool_->counts().threads, 3U);
}

TEST_P(UnpackThreads, GiveWhatOneGivesBeforeDamage) {
  std::mt19937 random(3);
  unsigned reported = 0;
  for (int round = 0; round < 6; ++round) {
    Data damaged = packed_;
    const std::size_t from_end = 1 + (random() % (round < 3 ? 12 : damaged.size() / 2));
    if (round % 3 == 0) {
      damaged.resize(damaged.size() - from_end);
    } else {
      damaged[damaged.size() - from_end] ^= 0x55;
    }
    const Unpacked alone = unpack_all(damaged, pool_of(0, 16));
    const Unpacked together = unpack_all(damaged, pool_);
    ASSERT_TRUE(together.bytes == alone.bytes) << round;
    ASSERT_EQ(together.damage, alone.damage) << round;
    reported += alone.damage.empty() ? 0U : 1U;
  }
  EXPECT_GE(reported, 3U);
}

INSTANTIATE_TEST_SUITE_P(
    Packers, UnpackThreads,
    testing::Values(Packer{"gzip", as_members<gzip_member<1>>},
                    Packer{"stored_gzip", as_members<gzip_member<0>>},
                    Packer{"zstd", as_members<zstd_member>},
                    Packer{"bzip2", as_members<bzip2_member>}, Packer{"xz", as_xz_streams},
                    Packer{"lz4_frames", as_members<lz4_member<false, true>>},
                    Packer{"lz4_blocks", as_one_member<lz4_member<true, false>>},
                    Packer{"checked_lz4_blocks", as_one_member<lz4_member<true, true>>}),
    [](const auto& each) { return each.param.name; });

TEST(UnpackThreadsPool, ChecksTheContentOfAnLz4FrameOfIndependentBlocks) {
  Data packed = lz4_member<true, true>(plain_data(300 * kib));
  packed.back() ^= 1;
  EXPECT_TRUE(unpack_all(packed, pool_of(2, 16)).damage.starts_with("the lz4 stream is corrupt"));
}

TEST(UnpackThreadsPool, HoldsNoMoreThanItsLimitWhateverTheFramesAndFiles) {
  const Data small = plain_data(40 * kib);
  const Data bomb(6 * kib * kib);
  Data plain;
  Data packed;
  for (unsigned member = 0; member < 90; ++member) {
    const Data& part = member % 45 == 30 ? bomb : small;
    add_to(plain, part);
    add_to(packed, zstd_member(part));
  }
  PackedFile file(packed);
  const auto pool = pool_of(3, 10);
  std::deque<Unpacker> unpackers;
  std::deque<UnpackAhead> files;
  for (int i = 0; i < 5; ++i) files.emplace_back(unpackers.emplace_back(file.unpacker()), pool);
  // Two overlap, the next waits for its turn, and two are never read.
  std::array<Unpacked, 3> all;
  for (bool more = true; more;) {
    more = all[0].take_from(files[0]);
    more |= all[1].take_from(files[1]);
  }
  while (all[2].take_from(files[2])) std::this_thread::yield();
  for (const Unpacked& each : all) EXPECT_TRUE(each.bytes == plain);
  EXPECT_LE(pool->counts().most_blocks, 10U + 1);  // and the one that a reader fills for itself
}

TEST(UnpackThreadsPool, UnpacksTheNextFileBeforeItsTurn) {
  const Data plain = plain_data(800 * kib);
  PackedFile file(zstd_member(plain));
  Unpacker first = file.unpacker();
  Unpacker second = file.unpacker();
  const auto pool = pool_of(2, 16);
  UnpackAhead present(first, pool);
  UnpackAhead next(second, pool);
  EXPECT_EQ(pool->counts().threads, 0U);
  Unpacked all;
  while (all.take_from(present)) std::this_thread::yield();
  while (next.position() == 0) std::this_thread::yield();
  all = {};
  while (all.take_from(next)) std::this_thread::yield();
  EXPECT_TRUE(all.bytes == plain);
}

TEST(UnpackAllowance, GrowsToItsLimitOnlyIfReadersWaitForMoreThanOneCpusShare) {
  const auto after_waits = [](unsigned cpus, int percent) {
    Allowance allowance(0, 300, cpus);
    for (int i = 1; i < 1000; ++i) {
      const Allowance::Time now{std::chrono::microseconds(100 * i)};
      allowance.note_wait(now - std::chrono::microseconds(percent), now, 1);
    }
    return allowance.blocks();
  };
  EXPECT_LT(after_waits(2, 40), 10U);
  EXPECT_EQ(after_waits(2, 60), 300U);
  EXPECT_LT(after_waits(16, 5), 20U);
  EXPECT_EQ(after_waits(16, 10), 300U);
}

TEST(UnpackThreadsPool, IsNotUsedForTheStartOfAFile) {
  const auto pool = UnpackPool::shared();
  const auto source = PackedFile(zstd_member(Data(4 * kib * kib))).source();
  while (source->offset() < 1000 * kib && source->ensure(1)) source->consume(kib);
  EXPECT_EQ(pool->counts().most_blocks + pool->counts().threads, 0U);
  while (source->ensure(1)) source->consume(kib);
  EXPECT_GT(pool->counts().most_blocks, 0U);
}

}  // namespace
}  // namespace flowtab::unpack
