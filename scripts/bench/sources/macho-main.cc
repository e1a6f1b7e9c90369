// Uses each library of the Mach-O workloads, and prints one result of each.
#include <lauxlib.h>
#include <openssl/sha.h>
#include <openssl/ssl.h>
#include <sqlite3.h>
#include <zstd.h>

#include <cstdio>
#include <regex>
#include <string>

static int query() {
  sqlite3 *database;
  sqlite3_stmt *statement;
  sqlite3_open(":memory:", &database);
  sqlite3_exec(database, "create table t(n); insert into t values (6), (36)", nullptr, nullptr, nullptr);
  sqlite3_prepare_v2(database, "select sum(n) from t", -1, &statement, nullptr);
  sqlite3_step(statement);
  return sqlite3_column_int(statement, 0);
}

static const char *script() {
  lua_State *lua = luaL_newstate();
  return luaL_dostring(lua, "local function f(n) return n + {} end f(1)") ? "caught" : "missed";
}

static size_t round_trip() {
  std::string text(1000, 'x'), packed(2000, 0);
  size_t size = ZSTD_compress(packed.data(), packed.size(), text.data(), text.size(), 3);
  return ZSTD_decompress(text.data(), text.size(), packed.data(), size);
}

static unsigned digest() {
  SHA256_CTX context;
  unsigned char hash[SHA256_DIGEST_LENGTH];
  SHA256_Init(&context);
  SHA256_Update(&context, "abc", 3);
  SHA256_Final(hash, &context);
  return hash[0] << 24 | hash[1] << 16 | hash[2] << 8 | hash[3];
}

int main(int argc, char **argv) {
  // These need more of macOS than the test loader has, so they are linked but not run.
  if (argc > 2) return !SSL_connect(SSL_new(SSL_CTX_new(TLS_method()))) + std::regex_search(argv[1], std::regex(argv[2]));
  std::printf("%d %s %zu %08x\n", query(), script(), round_trip(), digest());
}
