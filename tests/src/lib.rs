//! Test support, and the end-to-end tests that cross crates or drive real compilers.
