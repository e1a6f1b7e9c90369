//! Places, block operations, stack allocation and atomics.

use kgen::{AtomicOp, Declaration, IntCompare, IntOp, MemoryOrder, Record, Result, Signature, Type, Variable};

use crate::control::{test, update};
use crate::program::{INTS, Program, arg, on_every_target};

pub fn trials() -> Vec<ktest::Trial> {
    on_every_target("memory", &[places, bit_fields, blocks, alignment, alloca, atomics, contention])
}

fn places(p: &mut Program) -> Result<()> {
    let types = p.module.types_mut();
    let node = types.incomplete_record("node");
    let (link, shorts) = (types.pointer(node)?, types.array(Type::I16, 40)?);
    types.complete_record(
        node,
        Record::structure("node").field("tag", Type::U8).field("items", shorts).field("next", link),
    )?;
    // copy = *node->next; node[index].items[2] = copy.items[1]
    p.function("shuffle", Type::VOID, &[link, Type::I8], |f| {
        let copy = f.local(node)?;
        arg(f, 0)?;
        f.deref(0)?;
        let next = f.module().types().field_index(node, "next")?;
        f.field(next)?;
        f.load()?;
        f.deref(0)?;
        f.set(copy)?;
        arg(f, 0)?;
        arg(f, 1)?;
        f.element(0)?;
        f.field(1)?;
        f.push_int(Type::U8, 2)?;
        f.index()?;
        f.push_local(copy)?;
        f.field(1)?;
        f.address()?;
        f.deref_as(Type::I16, 2)?;
        f.load()?;
        f.store()
    })?;
    p.operation("far_away", Type::I32, &[Type::PTR], |f| f.deref_as(Type::I32, 1 << 40).and_then(|()| f.load()))?;
    p.c("struct node { u8 tag; i16 items[40]; struct node *next; };");
    p.check(
        "void shuffle(struct node *, i8); i32 far_away(char *), near = 9;
        struct node other = {1, {5, 6}}, pair[2] = {{0}, {0, {0}, &other}};
        shuffle(pair + 1, -1); CHECK(pair[0].items[2] == 6); CHECK(far_away((char *)&near - (1L << 40)) == 9);",
    );

    // Spins until another thread changes the flag, which an optimized load might never see.
    p.function("wait_for", Type::VOID, &[Type::PTR], |f| {
        arg(f, 0)?;
        f.deref_as(Type::I32, 0)?;
        f.dup()?;
        f.push_int(Type::I32, 1)?;
        f.store_volatile()?;
        let spin = f.begin_loop(Type::VOID)?;
        f.dup()?;
        f.load_volatile()?;
        f.push_int(Type::I32, 1)?;
        f.compare(IntCompare::Eq)?;
        f.continue_if(spin)?;
        f.end(spin)?;
        f.drop()
    })?;
    p.c("static volatile int flag; static void *release(void *unused) { while (flag != 1); flag = 2; return 0; }");
    p.check("void wait_for(volatile int *), *thread; pthread_create(&thread, 0, release, 0); wait_for(&flag); CHECK(flag == 2); pthread_join(thread, 0);");
    Ok(())
}

fn bit_fields(p: &mut Program) -> Result<()> {
    // Returns the old signed field, and stores a new one.
    p.function("swap_bits", Type::I32, &[Type::PTR, Type::I32], |f| {
        arg(f, 0)?;
        f.deref_as(Type::I32, 0)?;
        f.bit_field(11, 18, true)?;
        f.dup()?;
        f.load()?;
        f.swap()?;
        arg(f, 1)?;
        f.store()?;
        f.ret()
    })?;
    p.check(
        "i32 swap_bits(void *, i32); struct { int a : 11, b : 18, c : 3; } s = {-1, -70000, -1};
        CHECK(swap_bits(&s, 0x40005) == -70000 && s.a == -1 && s.b == 5 && s.c == -1);",
    );
    Ok(())
}

fn blocks(p: &mut Program) -> Result<()> {
    for size in [0, 1, 7, 31, 64, 65, 200] {
        p.operation(&format!("copy_{size}"), Type::VOID, &[Type::PTR; 2], |f| f.memcpy(size))?;
        p.operation(&format!("move_{size}"), Type::VOID, &[Type::PTR; 2], |f| f.memmove(size))?;
        p.operation(&format!("set_{size}"), Type::VOID, &[Type::PTR], |f| {
            f.make_volatile();
            f.memset(0xa5, size)
        })?;
        p.check(format_args!(
            "void copy_{size}(u8 *, u8 *), move_{size}(u8 *, u8 *), set_{size}(u8 *); u8 a[256], b[256] = {{0}}, c[256] = {{0}};
            EACH(i, a) a[i] = i;
            copy_{size}(b + 1, a + 1); move_{size}(a + 3, a); set_{size}(c + 1);
            EACH(i, a) CHECK(b[i] == (i <= {size} ? i : 0) && a[i] == (i >= 3 && i < {size} + 3 ? i - 3 : i) && c[i] == (i && i <= {size} ? 0xa5 : 0));"
        ));
    }
    Ok(())
}

fn alignment(p: &mut Program) -> Result<()> {
    p.operation("aligned_local", Type::PTR, &[], |f| {
        let local = f.local_with(Type::I8, Variable::default().align(4096).in_memory())?;
        f.push_local_address(local)
    })?;
    let callee = p.declare("own_frame", Signature::new(Type::U64, []))?;
    let ty = p.module.types_mut().function(Signature::new(Type::U64, []))?;
    let realigned = p.module.declare(Declaration::function("realigned", ty).stack_align(256).align(64))?;
    p.define(realigned, |f| f.call(callee).and_then(|()| f.ret()))?;
    p.c("u64 own_frame(void) { return (u64)__builtin_dwarf_cfa(); }");
    p.check("u64 aligned_local(void), realigned(void); CHECK(aligned_local() % 4096 == 0); CHECK((u64)realigned % 64 == 0);");
    // Clang's `__builtin_dwarf_cfa` gives the frame pointer on AArch64.
    let bias = if p.is_elf() || p.is_x86() { 0 } else { 16 };
    p.check(format_args!("u64 realigned(void); CHECK((realigned() + {bias}) % 256 == 0);"));
    Ok(())
}

/// Allocates in a loop, while locals, spilled values and stack arguments are all in use.
fn alloca(p: &mut Program) -> Result<()> {
    let visit =
        p.declare("visit", Signature::new(Type::VOID, [Type::PTR, Type::PTR].into_iter().chain([Type::I64; 9])))?;
    p.function("allocate", Type::I64, &[Type::I64; 12], |f| {
        let (count, marker) = (f.param(0)?, f.local(Type::I64)?);
        f.push_int(Type::I64, 0)?;
        f.set(marker)?;
        for index in (1..12).cycle().take(33) {
            arg(f, index)?;
            f.get(count)?;
            f.int(IntOp::Mul)?;
        }
        let scope = f.begin_loop(Type::VOID)?;
        f.get(count)?;
        f.alloca(Type::U8, 64)?;
        f.push_local_address(marker)?;
        (0..9).try_for_each(|index| arg(f, index))?;
        f.call(visit)?;
        update(f, count, IntOp::Sub, 37)?;
        test(f, count, IntCompare::SignedGe, 0)?;
        f.continue_if(scope)?;
        f.end(scope)?;
        f.get(marker)?;
        (0..33).try_for_each(|_| f.int(IntOp::Add))?;
        f.ret()
    })?;
    p.c("static u8 *blocks[100]; static i64 sizes[100];
        void visit(u8 *block, i64 *count, i64 size, i64 a, i64 b, i64 c, i64 d, i64 e, i64 f, i64 g, i64 h) {
            CHECK((u64)block % 64 == 0 && a == 1 && h == 8 && block > (u8 *)&block);
            memset(blocks[*count] = block, *count + 1, sizes[*count] = size);
            ++*count;
            for (int i = 0; i < *count; i++) for (int j = 0; j < sizes[i]; j++) CHECK(blocks[i][j] == i + 1);
        }");
    p.check(
        "i64 allocate(i64, i64, i64, i64, i64, i64, i64, i64, i64, i64, i64, i64);
        CHECK(allocate(370, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11) == 370 * 66 * 3 + 11);",
    );
    Ok(())
}

fn atomics(p: &mut Program) -> Result<()> {
    use AtomicOp::*;
    for (ty, t) in INTS.into_iter().step_by(2).chain([(Type::F64, "f64")]) {
        let ops = [
            (Exchange, "b"),
            (Add, "a + b"),
            (Sub, "a - b"),
            (And, "a & b"),
            (Or, "a | b"),
            (Xor, "a ^ b"),
            (Nand, "~(a & b)"),
        ];
        let values = format!("{t} a = -0x35, b = 0x5c, cell[2] = {{a, 1}};");
        use MemoryOrder::*;
        let orders = [Relaxed, SeqCst, Consume, Acquire, Release, AcquireRelease, SeqCst];
        for ((op, expected), order) in ops.into_iter().zip(orders).take(if ty == Type::F64 { 1 } else { 7 }) {
            let name = format!("atomic_{op:?}_{t}");
            p.operation(&name, ty, &[Type::PTR, ty], |f| f.atomic_update(op, order))?;
            p.check(format_args!("{t} {name}({t} *, {t}); {values} CHECK({name}(cell, b) == a && *cell == ({t})({expected}) && cell[1] == 1);"));
        }
        p.operation(&format!("load_{t}"), ty, &[Type::PTR], |f| {
            f.fence(SeqCst).and_then(|()| f.atomic_load(ty, SeqCst))
        })?;
        p.operation(&format!("store_{t}"), Type::VOID, &[Type::PTR, ty], |f| f.atomic_store(SeqCst))?;
        p.operation(&format!("exchange_{t}"), ty, &[Type::PTR, Type::PTR, ty, ty], |f| {
            f.compare_exchange(SeqCst, SeqCst)?;
            f.rotate()?;
            f.deref_as(Type::BOOL, 0)?;
            f.swap()?;
            f.store()
        })?;
        p.check(format_args!(
            "{t} load_{t}({t} *), exchange_{t}(_Bool *, {t} *, {t}, {t}); void store_{t}({t} *, {t}); {values} _Bool done;
            CHECK(load_{t}(cell) == a);
            CHECK(exchange_{t}(&done, cell, b, 7) == a && !done && *cell == a);
            CHECK(exchange_{t}(&done, cell, a, 7) == a && done && *cell == 7);
            store_{t}(cell, b); CHECK(*cell == b && cell[1] == 1);"
        ));
    }
    Ok(())
}

fn contention(p: &mut Program) -> Result<()> {
    p.c("static i32 narrow; static i128 wide; i32 atomic_Add_i32(i32 *, i32); i128 atomic_Add_i128(i128 *, i128);
        static void *count(void *unused) {
            for (int i = 0; i < 50000; i++) atomic_Add_i32(&narrow, 1), atomic_Add_i128(&wide, (i128)1 << 63);
            return 0;
        }");
    p.check(
        "void *thread; pthread_create(&thread, 0, count, 0); count(0); pthread_join(thread, 0);
        CHECK(narrow == 100000 && wide == (i128)100000 << 63);",
    );
    Ok(())
}
