#include "dataplane/resolve/answer_log.hpp"

#include <bit>

namespace flowtab {
namespace {

// A reader that gets a new word also sees the claim that came before it.
std::uint64_t load_word(std::uint64_t& word) {
  return std::atomic_ref(word).load(std::memory_order_acquire);
}
void store_word(std::uint64_t& word, std::uint64_t value) {
  std::atomic_ref(word).store(value, std::memory_order_release);
}

}  // namespace

AnswerLog::AnswerLog(Size size)
    : kept_(size.kept), slots_(size.slots), heads_(std::bit_ceil(size.kept) / 2) {}

void AnswerLog::prefault() {
  slots_.prefault();
  heads_.prefault();
}

std::int64_t AnswerLog::clock_at(std::uint64_t position) const {
  return static_cast<std::int64_t>(load_word(slot(position).stamp) / 2);
}

template <class Content>
Content AnswerLog::read(std::uint64_t position) const {
  Words words;
  std::ranges::transform(slot(position).words, words.begin(), load_word);
  return std::bit_cast<Content>(words);
}

bool AnswerLog::is_intact(std::uint64_t position) const {
  return claimed_.load(std::memory_order_acquire) - position <= slots_.size();
}

bool AnswerLog::is_kept(std::uint64_t position, std::int64_t clock) const {
  const std::uint64_t successor = position + kept_;
  return successor >= end_.load(std::memory_order_acquire) || clock_at(successor) >= clock;
}

bool AnswerLog::has_room(std::size_t more, std::size_t most, std::int64_t since) const {
  if (more > most) return false;
  const std::uint64_t last_outside = end_.load(std::memory_order_relaxed) + more - most - 1;
  return last_outside < first_position || clock_at(last_outside) <= since;
}

void AnswerLog::chain(Key& key, std::uint64_t position, std::uint64_t previous) const {
  const auto distance = [&](std::uint64_t to) {
    return static_cast<std::uint32_t>(std::min<std::uint64_t>(position - to, 2 * slots_.size()));
  };
  key.to_jump = key.to_previous = distance(previous);
  if (!is_intact(previous)) return;
  const auto near = read<Key>(previous);
  const std::uint64_t beyond = previous - near.to_jump;
  if (!is_intact(beyond)) return;
  const auto far = read<Key>(beyond);
  if (near.level != far.level) return;
  key.level = near.level + 1;
  key.to_jump = distance(beyond - far.to_jump);
  key.earliest = std::min({key.time, near.earliest, far.earliest});
}

unsigned AnswerLog::append(std::string_view name, std::span<const std::uint64_t> keys,
                           AnswerTime when, std::uint64_t stale) {
  const std::uint64_t start = end_.load(std::memory_order_relaxed);
  std::uint64_t position = start;
  claimed_.store(start + slots_for(name.size(), keys.size()), std::memory_order_relaxed);
  unsigned pushed_out = 0;
  const auto write = [&](const Words& words, unsigned is_key) {
    if (const std::uint64_t old = position - kept_; old >= first_position) {
      pushed_out += load_word(slot(old).stamp) % 2 == 1 && read<Key>(old).time >= stale ? 1U : 0U;
    }
    Slot& target = slot(position++);
    store_word(target.stamp, (2 * static_cast<std::uint64_t>(when.clock)) + is_key);
    for (std::size_t i = 0; i < words.size(); ++i) store_word(target.words[i], words[i]);
  };
  for (std::size_t at = 0; at < name.size(); at += text_bytes) {
    Text text{};
    name.copy(text.data(), text_bytes, at);
    write(std::bit_cast<Words>(text), 0);
  }
  for (const std::uint64_t value : keys) {
    std::uint64_t& head = heads_[value & (heads_.size() - 1)];
    Key key{};
    key.key = value;
    key.earliest = key.time = when.time;
    key.to_name = static_cast<std::uint16_t>(position - start);
    key.name_size = static_cast<std::uint16_t>(name.size());
    const std::uint64_t previous = position_in(load_word(head));
    const std::uint64_t earlier_marks = is_intact(previous) ? load_word(head) - previous : 0;
    chain(key, position, previous);
    write(std::bit_cast<Words>(key), 1);
    store_word(head, earlier_marks | marks_of(value) | (position - 1));
  }
  end_.store(position, std::memory_order_release);
  return pushed_out;
}

auto AnswerLog::find(std::uint64_t key, AnswerTime limit) const -> std::optional<Found> {
  std::uint64_t position = position_in(load_word(heads_[key & (heads_.size() - 1)]));
  while (position != 0 && is_intact(position)) {
    const auto entry = read<Key>(position);
    const std::int64_t clock = clock_at(position);
    const bool kept = is_kept(position, limit.clock);
    if (!kept || !is_intact(position)) break;
    if (entry.key == key && entry.time <= limit.time && clock <= limit.clock) {
      return Found{{entry.time, clock},
                   position - entry.to_name,
                   static_cast<std::uint8_t>(entry.name_size)};
    }
    position -= entry.earliest > limit.time ? entry.to_jump : entry.to_previous;
  }
  return std::nullopt;
}

bool AnswerLog::read_name(const Found& found, ShortText<254>& name) const {
  name.size = found.name_size;
  for (std::size_t at = 0; at < name.size; at += text_bytes) {
    const auto text = read<Text>(found.name_at + (at / text_bytes));
    std::copy_n(text.begin(), std::min(text_bytes, name.size - at), &name.bytes[at]);
  }
  return is_intact(found.name_at);
}

}  // namespace flowtab
