# The libraries of make-macho-workloads, other than OpenSSL.
here := $(dir $(lastword $(MAKEFILE_LIST)))
cxx = $(CC) @$(SDK)/cxx-flags -xc++ -std=c++23
lua := $(VENDOR)/lua-src/lua-5.4.9
zstd := $(VENDOR)/zstd-sys/zstd/lib
sqlite := $(VENDOR)/libsqlite3-sys/sqlite3

all: main.o

# library NAME,COMMAND,SOURCES
define library
all: lib$1.a
lib$1.a: $(patsubst /%,objects/%.o,$3)
	llvm-ar-19 --format=darwin rcs $$@ $$^
$(patsubst /%,objects/%.o,$3): objects/%.o: /%
	mkdir -p $$(@D) && $2 -c $$< -o $$@
endef

# The test loader runs on glibc, whose locks are not macOS's, so the code that runs is built without threads.
$(eval $(call library,sqlite,$(CC) -DSQLITE_THREADSAFE=0 -DSQLITE_WITHOUT_ZONEMALLOC -DSQLITE_ENABLE_LOCKING_STYLE=0 \
  -DSQLITE_ENABLE_FTS5 -DSQLITE_ENABLE_RTREE,$(sqlite)/sqlite3.c))
$(eval $(call library,zstd,$(CC) -DZSTD_DISABLE_ASM,$(wildcard $(zstd)/common/*.c $(zstd)/*compress/*.c)))
# As C++, Lua raises its errors with exceptions.
$(eval $(call library,lua,$(cxx),$(wildcard $(lua)/*.c)))
$(eval $(call library,unwind,$(CC) @$(SDK)/cxx-flags -fexceptions -DNDEBUG -D_LIBUNWIND_HAS_NO_THREADS,\
  $(addprefix $(SDK)/src/libunwind/src/,libunwind.cpp UnwindLevel1.c UnwindRegistersSave.S UnwindRegistersRestore.S)))
$(eval $(call library,c++abi,$(cxx) -D_LIBCXXABI_BUILDING_LIBRARY -D_LIBCPP_BUILDING_LIBRARY -D_LIBCXXABI_HAS_NO_THREADS,\
  $(filter-out %/cxa_noexception.cpp %/cxa_thread_atexit.cpp,$(wildcard $(SDK)/src/libcxxabi/src/*.cpp))))
# Without iostream.cpp and memory_resource.cpp, whose initializers would need macOS.
$(eval $(call library,c++,$(cxx) -D_LIBCPP_BUILDING_LIBRARY -DLIBCXX_BUILDING_LIBCXXABI,\
  $(filter-out %/new.cpp %/iostream.cpp %/memory_resource.cpp,$(wildcard $(SDK)/src/libcxx/src/*.cpp $(SDK)/src/libcxx/src/ryu/*.cpp))))

main.o: $(here)macho-main.cc
	$(cxx) -I$(lua) -I$(zstd) -I$(sqlite) -Iopenssl/include -I$(VENDOR)/openssl-src/openssl/include -c $< -o $@
