// A typical C++ file: a few types of its own in many of the standard library's templates.
#include <algorithm>
#include <deque>
#include <functional>
#include <map>
#include <memory>
#include <optional>
#include <regex>
#include <set>
#include <sstream>
#include <unordered_map>
#include <variant>
#include <vector>

extern int working_units;

namespace unit_this_ {

struct Account {
  std::string owner;
  long balance;
  auto operator<=>(const Account &) const = default;
};
struct Deposit { std::string owner; long amount; };
struct Withdrawal { std::string owner; long amount; };
using Event = std::variant<Deposit, Withdrawal>;

std::optional<Event> parse(const std::string &line) {
  std::smatch match;
  if (!std::regex_match(line, match, std::regex(R"((\w+) ([+-])(\d+))"))) return std::nullopt;
  if (match[2] == "+") return Deposit{match[1], std::stol(match[3])};
  return Withdrawal{match[1], std::stol(match[3])};
}

class Ledger {
 public:
  void record(Event event) { pending.push_back(std::move(event)); }

  std::string report(const std::function<bool(const Account &)> &wanted) {
    for (; !pending.empty(); pending.pop_front()) std::visit([this](auto &event) { apply(event); }, pending.front());
    std::vector<Account> rows;
    for (auto &[owner, account] : accounts)
      if (wanted(*account)) rows.push_back(*account);
    std::stable_sort(rows.begin(), rows.end());
    std::map<long, std::set<Account>> by_balance;
    for (auto &row : rows) by_balance[row.balance].insert(row);
    std::ostringstream text;
    for (auto &[balance, group] : by_balance) text << group.begin()->owner << '=' << balance << ';';
    return text.str();
  }

 private:
  Account &open(const std::string &owner) {
    return *accounts.try_emplace(owner, std::make_shared<Account>(Account{owner, 0})).first->second;
  }
  void apply(const Deposit &event) { open(event.owner).balance += event.amount; }
  void apply(const Withdrawal &event) {
    if (open(event.owner).balance < event.amount) throw std::range_error(event.owner);
    open(event.owner).balance -= event.amount;
  }

  std::deque<Event> pending;
  std::unordered_map<std::string, std::shared_ptr<Account>> accounts;
};

bool check() {
  Ledger ledger;
  auto all = [](const Account &) { return true; };
  for (const char *line : {"ann +5", "bob +2", "ann -1"}) ledger.record(*parse(line));
  if (ledger.report(all) != "bob=2;ann=4;") return false;
  try {
    ledger.record(*parse("bob -9"));
    return ledger.report(all).empty();
  } catch (const std::range_error &) {
    return true;
  }
}

int registered = working_units += check();

}
