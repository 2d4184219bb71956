#include <fnmatch.h>
#include <gtest/gtest.h>

#include <random>

#include "record/catalogue.hpp"
#include "record/flow_sums.hpp"
#include "record/where/filter.hpp"
#include "record/where/parser.hpp"
#include "support/errors.hpp"

namespace flowtab {
namespace {

class Where : public testing::Test {
 protected:
  Where() {
    record.tuple = {{10, 0, 0, 1}, {192, 0, 2, 255}, 40000, 443, ip_proto::tcp, false};
    record.packets = 3;
    record.bytes = 1'500'000;
    record.first_time = 1'709'210'096'123'456'789;  // 2024-02-29 12:34:56 UTC
    record.last_time = record.first_time + 250'000'000;
    record.direction = Direction::in;
    record.details = &details;
    details.groups = group_names | group_link | group_stats;
    details.names.app = "tls";
    details.names.server_name.assign("www.example.com");
    details.names.software.assign(R"(A "b\' *)");
    details.names.tls_version = 0x0302;
    details.link.has_macs = true;
    details.link.macs[0] = {0x02, 0, 0x5e, 0x10, 0, 0xab};
    details.stats.first_count = 2;
    details.stats.first_sizes = {60, 1500};
  }

  void expect(bool matches, std::initializer_list<const char*> expressions) const {
    for (const char* text : expressions) EXPECT_EQ(Filter(text).matches(record), matches) << text;
  }

  FlowRecord record{};
  FlowDetails details{};
};

std::string mistake_in(const std::string& text) {
  try {
    return "none in " + Filter(text).text();
  } catch (const UsageError& error) {
    return error.what();
  }
}

TEST_F(Where, NumbersAreExact) {
  expect(true, {"bytes==1.5M", "bytes == 1500k", "bytes < 1500000.0001", "packets >= 2.5",
                "packets != 3.5", "dst_port == 0x1bb", "proto == TCP", "dst_port < 1G",
                "bytes <= 18446744073709551615", "duration == 250ms", "duration > .2"});
  expect(false, {"packets < 0", "packets > 18446744073709551615", "packets == 3.5", "packets > 3",
                 "packets >= 3.001", "proto in (udp, 1)", "duration > 250000000ns"});
}

TEST_F(Where, TimesAreExactInBothForms) {
  expect(true, {"first_time == 1709210096.123456789", "first_time > 1709210096.1234567889",
                "first_time == 2024-02-29T12:34:56.123456789Z", "first_time > 2024-02-29",
                "first_time == 2024-02-29T18:04:56.123456789+05:30", "first_time < 2024-03-01",
                "first_time == 2024-02-29T04:34:56.123456789-0800",
                "first_time < 2024-02-29T13:35+01", R"(first_time > "2024-02-29 12:34:56 UTC")"});
  expect(false, {"first_time == 1709210096.123456788", "first_time < 2024-02-29T12:34"});
}

TEST_F(Where, APrefixHoldsOnlyItsOwnVersion) {
  expect(true, {"dst_ip in 192.0.2.0/24", "ip == 10.0.0.1", "ip in 0.0.0.0/0", "ip not in ::/0",
                "dst_ip in {192.0.0.0/8, 192.0.1.0/24, 192.0.2.7}", "ip != 10.0.0.2"});
  expect(false, {"ip in 192.0.3.0/24", "ip == a00:1::", "ip == ::ffff:10.0.0.1", "ip != 10.0.0.1"});
}

TEST_F(Where, TextIsExactButForWhatIsAlwaysInLowerCase) {
  expect(true, {R"(software == "A \"b\\\x27 *")", R"(software ~ "A*[*]")", "app == tls",
                R"(server_name == "WWW.example.com")", "direction in (in, out)", "direction==in",
                "mac == 02-00-5E-10-00-AB", R"(src_mac ~ "02:00:5e:*")", "end_reason == idle",
                "tls_version < 1.2", "tls_version >= 1.1", R"(tls_version > "ssl3")"});
  expect(false, {R"(software ~ "a*")", R"(server_name == "*.com")", R"(server_name ~ "example")",
                 R"(server_name == "null")", "tls_version > 1.1", "tls_version < dtls1.2"});
}

TEST_F(Where, AnUnknownValuePassesOnlyNullAndNegations) {
  expect(true, {"alpn == null", R"(alpn == "")", R"(alpn != "h2")", R"(alpn in ("h2", null))",
                "not client_rtt < 1", "server_name != null", "http_status not in (200, 404)"});
  expect(false, {R"(alpn ~ "*")", "client_rtt < 1", "client_rtt >= 1", "http_status == 0",
                 "bytes == null", R"(server_name == "")"});
}

TEST_F(Where, AListPassesIfAnyItemDoes) {
  expect(true, {"first_sizes == 60 and first_sizes > 1k", "first_sizes != 61"});
  expect(false, {"first_sizes != 60", "first_sizes < 60"});
}

TEST_F(Where, NotBindsTighterThanAndAndThatThanOr) {
  expect(true, {"port == 443 or port == 1 and port == 2", "not port == 443 or port == 443"});
  expect(false, {"(port == 443 or port == 1) and port == 2", "not port == 1 and port == 2"});
}

TEST_F(Where, EveryFieldCanBeNamed) {
  for (const Field& field : catalogue) {
    const Filter filter(std::string(field.name) + " != null");
    Scratch scratch;
    EXPECT_EQ(filter.matches(record), field.read(record, scratch).known) << field.name;
    EXPECT_EQ(filter.groups(), field.groups);
  }
}

TEST_F(Where, ASumIsLeftOutOnlyIfNoneOfItsRecordsCanMatch) {
  FlowSums sums;
  sums.add(record);
  record = sums.take();
  expect(true, {"src_ip == 10.0.0.1", "src_ip != 10.0.0.1", "app == tls", "not app == tls",
                "bytes < 10", "port == 40000", "proto == udp or app == tls", "dst_port == 443"});
  expect(false, {"proto == udp and app == tls", "dst_port == 80", "dst_ip in 10.0.0.0/8",
                 "not (direction == in or app == tls)", "end_reason != merged"});
  sums.add(record);
  sums.coarsen_to(0);
  record = sums.take();
  expect(true, {"dst_port == 443", "dst_ip == 192.0.2.255"});
}

TEST(WhereParts, AreJudgedOnlyByWhatAFlowCannotChange) {
  EXPECT_TRUE(Filter(R"(ip in 10.0.0.0/8 and port == 1 or label ~ "a")").can_judge_parts());
  EXPECT_FALSE(Filter("port == 1 and bytes > 1").can_judge_parts());
  EXPECT_FALSE(Filter("app == tls").can_judge_parts());
}

TEST(WhereMistakes, AreShownAtTheirPlace) {
  for (const auto& [text, phrase] : std::initializer_list<std::pair<const char*, const char*>>{
           {"", "column 1 of '»«': expected a test"},
           {"bytes >", "column 8 of 'bytes >»«': expected a value"},
           {"bytes > and port == 1", "»and« port == 1': expected a value"},
           {"Server_Nmae == 1", "did you mean 'server_name'?"},
           {"host == ::1", "did you mean 'ip'?"},
           {"tcp", "write proto == tcp"},
           {"port = 1", "»=« 1': expected ==, !=, <, <=, >, >=, in or ~; write =="},
           {"port == 1 && port == 2", "expected 'and' or 'or'; write and"},
           {"(port == 1", "column 1 of '»(«port == 1': this bracket is never closed"},
           {"port == 1)", "»)«': this bracket closes none"},
           {"port in 1, 2", "a list goes in brackets"},
           {"port in (1 2)", "»2«)': expected ',' or ')'"},
           {"port in ()", "expected a value"},
           {"port not == 1", "expected 'in'"},
           {"port == 65536", "go up to 65535"},
           {"bytes > -1", "»-1«': give a number"},
           {"bytes > 1MB", "give a number"},
           {"bytes > 1ms", "give a number"},
           {"bytes > 18446744073709551616", "so large"},
           {"bytes < null", "null has no order"},
           {"bytes ~ \"1*\"", "»~«"},
           {"proto == tpc", "tcp, udp"},
           {"ip < 10.0.0.1", "an address takes"},
           {"ip in 10.0.0.1/8", "give 10.0.0.0/8 for the network"},
           {"mac == 02:00", "give a MAC address"},
           {"end_reason == idel", "give one of idle, active"},
           {"first_time > 2023-02-29", "give a time"},
           {"first_time > 2024-01-01T24:00", "give a time"},
           {"first_time > 1969-12-31", "before 1970"},
           {"server_name == example.com", "double quotes"},
           {"server_name == 'a'", "write text in double quotes"},
           {"server_name == \"a", "»\"a«': the text does not end"},
           {R"(server_name ~ "a\*")", R"(column 17 of 'server_name ~ "a»\*«"')"},
           {R"(server_name ~ "[a")", "has a [ with no ]"},
           {"label == \"ü\"\n\x1b", "column 14 of 'label == \"ü\" »?«'"}}) {
    EXPECT_NE(mistake_in(text).find(phrase), std::string::npos) << mistake_in(text);
  }
}

TEST(WhereMistakes, AreShortWhateverTheInput) {
  const std::string filler(60'000, 'x');
  for (const std::string start : {"", "ip == ", "port == ", "alpn == \"", "port == 1 ) "}) {
    EXPECT_LT(mistake_in(start + filler).size(), 400U) << start;
  }
}

TEST(WhereLimits, AreExact) {
  const auto nested = [](std::size_t depth) {
    return std::string(depth, '(') + "port == 1" + std::string(depth, ')');
  };
  EXPECT_NO_THROW(Filter{nested(where::deepest_nesting)});
  EXPECT_THROW(Filter{nested(where::deepest_nesting + 1)}, UsageError);
  EXPECT_THROW(Filter{"not " + nested(where::deepest_nesting)}, UsageError);
  std::string chain = "port == 0";
  while (chain.size() + 20 < where::longest_expression) chain += " or port == 1";
  chain.resize(where::longest_expression, ' ');
  EXPECT_TRUE(Filter(chain).matches({}));
  EXPECT_THROW(Filter{chain + " "}, UsageError);
}

TEST(Glob, AgreesWithTheCLibrary) {
  std::mt19937 random(1);
  const auto made_of = [&](std::initializer_list<const char*> pieces) {
    std::string text;
    for (auto left = random() % 7; left != 0; --left)
      text += pieces.begin()[random() % pieces.size()];
    return text;
  };
  unsigned matches = 0;
  for (int i = 0; i < 20'000; ++i) {
    const std::string pattern = made_of({"a", "b", "*", "*", "?", "[a-b]", "[!a]", "[]-]", "[*]"});
    const std::string text = made_of({"a", "a", "b", "-", "]", "*"});
    const bool expected = fnmatch(pattern.c_str(), text.c_str(), 0) == 0;
    ASSERT_EQ(where::Glob(pattern).matches(text), expected) << pattern << " on " << text;
    matches += expected ? 1 : 0;
  }
  EXPECT_GT(matches, 1000U);
}

TEST(Glob, TakesWholeCharacters) {
  EXPECT_TRUE(where::Glob("B?ro [!a]京").matches("Büro 東京"));
  EXPECT_FALSE(where::Glob("*??").matches("東"));
}

// A matcher that tried every way to share the text among the stars would never finish.
TEST(Glob, HasNoExponentialCase) {
  std::string pattern;
  for (int i = 0; i < 100; ++i) pattern += "*a";
  EXPECT_FALSE(where::Glob(pattern + "b").matches(std::string(254, 'a')));
}

}  // namespace
}  // namespace flowtab
