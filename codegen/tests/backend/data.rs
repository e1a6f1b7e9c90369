//! Symbols and data, resolved against C objects in programs that run.

use kgen::{Data, Declaration, Feature, Format, Module, Result, Section, Signature, Symbol, TlsModel, Type};
use ktest::Scratch;

use crate::program::{Program, Toolchain, kld_prefix, on_every_target, toolchains};

pub const PARTS: &[fn(&mut Program) -> Result<()>] =
    &[values, references, weak_and_common, thread_locals, sections, start_up, address_spaces];

pub fn trials() -> Vec<ktest::Trial> {
    let mut trials = on_every_target("data", PARTS);
    trials.extend(toolchains().map(|toolchain| toolchain.trial("link_once", &[], move || link_once(toolchain))));
    trials
        .extend(toolchains().map(|toolchain| toolchain.trial("direct_access", &[], move || direct_access(toolchain))));
    let elf = toolchains().filter(|toolchain| toolchain.0.format() == Format::Elf);
    trials.extend(elf.map(|toolchain| toolchain.trial("shared_library", &[], move || shared_library(toolchain))));
    trials
}

fn define(
    module: &mut Module,
    declaration: Declaration,
    mut data: Data,
    fill: impl FnOnce(&mut Data) -> &mut Data,
) -> Result<Symbol> {
    let symbol = module.declare(declaration)?;
    fill(&mut data);
    module.define(symbol, data).map(|()| symbol)
}

fn int(module: &mut Module, declaration: Declaration, value: i32) -> Result<Symbol> {
    define(module, declaration, Data::writable(), |data| data.align(4).i32(value))
}

/// Defines `address_of_NAME()`.
fn expose(p: &mut Program, name: &str, symbol: Symbol) -> Result<()> {
    p.operation(&format!("address_of_{name}"), Type::PTR, &[], |f| f.push_address(symbol, 0))?;
    p.c(format_args!("int *address_of_{name}(void);"));
    Ok(())
}

fn values(p: &mut Program) -> Result<()> {
    define(&mut p.module, Declaration::data("mixed").align(64), Data::read_only(), |data| {
        data.u8(1)
            .align(2)
            .i16(-2)
            .u32(3)
            .i64(-4)
            .f32(0.5)
            .bytes(b"ab")
            .fill(2, 7)
            .f64(-0.25)
            .u128(1 << 100)
            .f128(1.5)
            .zeros(3)
    })?;
    let ty = p.module.types_mut().array(Type::I64, 1 << 20)?;
    define(&mut p.module, Declaration::variable("zeros", ty), Data::writable(), |data| data)?;
    let verbatim = p.module.target().c_name("spelled_out");
    int(&mut p.module, Declaration::data(verbatim).verbatim(), 8)?;
    p.check("extern struct { u8 a; i16 b; u32 c; i64 d; f32 e; char f[4]; f64 g; u128 h, i; } mixed; extern i64 zeros[]; extern int spelled_out;
        CHECK((u64)&mixed % 64 == 0 && mixed.a == 1 && mixed.b == -2 && mixed.c == 3 && mixed.d == -4 && mixed.e == 0.5);
        CHECK(!memcmp(mixed.f, \"ab\\7\\7\", 4) && mixed.g == -0.25 && mixed.h == (u128)1 << 100 && mixed.i == (u128)0x3fff8 << 108);
        CHECK(zeros[(1 << 20) - 1]++ == 0 && spelled_out == 8);");
    Ok(())
}

fn references(p: &mut Program) -> Result<()> {
    let m = &mut p.module;
    let (in_c, in_library) = (m.declare(Declaration::data("in_c"))?, m.declare(Declaration::data("puts"))?);
    let (table, middle, end) =
        (m.declare(Declaration::data("table"))?, m.declare(Declaration::data("middle"))?, m.anonymous());
    let (text, later) = (m.c_string("text")?, m.declare(Declaration::data("later").local())?);
    let second_half = m.declare(Declaration::data("second_half").weak())?;
    m.alias(second_half, middle, 4)?;
    define(m, Declaration::data("pointers"), Data::read_only(), |data| {
        data.align(8).address(in_c, 4).address(text, 1).address(later, 0)
    })?;
    define(m, Declaration::data("table"), Data::read_only(), |data| {
        data.align(8)
            .relative(in_c, 4)
            .relative(text, 0)
            .label(middle)
            .relative_indirect(in_library, 1)
            .relative(later, 0);
        data.relative_sized(in_c, 0, 8)
            .difference(in_c, table, -1, 8)
            .difference(later, middle, 0, 4)
            .difference(end, table, 0, 2);
        data.u8(0).relative(later, 2).label(end)
    })?;
    define(m, Declaration::data("later"), Data::read_only(), |data| data.u8(9))?;
    p.c("int in_c[2], puts(const char *);\n#define FOLLOW(field) ((char *)&(field) + (field))");
    p.check(
        "extern struct __attribute__((packed)) { i32 a, b, c, d; i64 e, f; i32 g; i16 h; u8 i; i32 j; } table;
        extern char *pointers[], middle[], second_half[]; char *later = pointers[2];
        CHECK(pointers[0] == (char *)(in_c + 1) && !strcmp(pointers[1], \"ext\") && *later == 9);
        CHECK(FOLLOW(table.a) == pointers[0] && !strcmp(FOLLOW(table.b), \"text\") && FOLLOW(table.d) == later);
        CHECK(table.c & 1 && *(void **)(FOLLOW(table.c) - 1) == puts);
        CHECK(FOLLOW(table.e) == (char *)in_c && table.f == (char *)in_c - (char *)&table - 1);
        CHECK(table.g == later - middle && table.h == sizeof table && FOLLOW(table.j) == later + 2);
        CHECK((u64)middle - (u64)&table == 8 && (u64)second_half - (u64)&table == 12);",
    );
    Ok(())
}

fn weak_and_common(p: &mut Program) -> Result<()> {
    let overridden = int(&mut p.module, Declaration::data("overridden").weak(), 1)?;
    expose(p, "overridden", overridden)?;
    int(&mut p.module, Declaration::data("weak_alone").weak(), 0)?;
    int(&mut p.module, Declaration::data("overriding"), 3)?;
    let present = p.module.declare(Declaration::data("present").weak())?;
    expose(p, "present", present)?;
    let same_name = int(&mut p.module, Declaration::data("same_name").local(), 5)?;
    expose(p, "same_name", same_name)?;
    p.c("int overridden = 2, present = 4, same_name = 6; __attribute__((weak)) int overriding = -3; extern int weak_alone;");
    p.check(
        "CHECK(address_of_overridden() == &overridden && overridden == 2 && weak_alone == 0 && overriding == 3);
        CHECK(address_of_present() == &present && *address_of_same_name() == 5 && same_name == 6);",
    );
    // A Mach-O weak reference needs some library to promise the symbol.
    if p.is_elf() {
        let absent = p.module.declare(Declaration::data("absent").weak())?;
        expose(p, "absent", absent)?;
        p.check("CHECK(address_of_absent() == 0);");
    }

    for (name, size, align) in [("common_in_both", 400, 256), ("common_defined_in_c", 4, 4), ("common_alone", 0, 1)] {
        let symbol = p.module.declare(Declaration::data(name))?;
        p.module.define_common(symbol, size, align)?;
        expose(p, name, symbol)?;
    }
    p.c("int common_in_both[2], common_defined_in_c = 7, neighbour;");
    p.check(
        "CHECK(address_of_common_in_both() == common_in_both && (u64)address_of_common_in_both() % 256 == 0);
        memset(address_of_common_in_both(), 1, 400);
        CHECK(*address_of_common_defined_in_c() == 7 && address_of_common_alone() && !neighbour);",
    );
    Ok(())
}

fn thread_locals(p: &mut Program) -> Result<()> {
    use TlsModel::*;
    let mut checks = String::new();
    for (value, model) in (0..).zip([Auto, LocalExec, InitialExec, LocalDynamic, GeneralDynamic]) {
        let (ours, theirs) = (format!("ours_{model:?}"), format!("theirs_{model:?}"));
        let symbol = int(&mut p.module, Declaration::data(&ours).thread_local(model).align(16), value)?;
        expose(p, &ours, symbol)?;
        let symbol = p.module.declare(Declaration::data(&theirs).thread_local(model))?;
        expose(p, &theirs, symbol)?;
        p.c(format_args!("extern __thread int {ours}; __thread int {theirs} = 9;"));
        checks += &format!(
            "CHECK(address_of_{ours}() == &{ours} && (u64)address_of_{ours}() % 16 == 0 && {ours}++ == {value});
            CHECK(address_of_{theirs}() == &{theirs} && {theirs}++ == 9);"
        );
    }
    let private = int(&mut p.module, Declaration::data("private").local().thread_local(Auto), 11)?;
    expose(p, "private", private)?;
    p.c(format_args!(
        "static void *use_thread_locals(void *unused) {{ {checks} CHECK((*address_of_private())++ == 11); return 0; }}"
    ));
    p.check("void *thread; use_thread_locals(0); pthread_create(&thread, 0, use_thread_locals, 0); pthread_join(thread, 0);");
    Ok(())
}

fn sections(p: &mut Program) -> Result<()> {
    let name = if p.is_elf() { "plugins" } else { "__DATA,__plugins" };
    int(&mut p.module, Declaration::data("first_plugin").local().section(Section::new(name).retained()), 20)?;
    int(&mut p.module, Declaration::data("second_plugin").local().used().section(Section::new(name)), 22)?;
    p.c(match p.is_elf() {
        true => "extern int first[] __asm__(\"__start_plugins\"), last[] __asm__(\"__stop_plugins\");",
        false => "extern int first[] __asm__(\"section$start$__DATA$__plugins\"), last[] __asm__(\"section$end$__DATA$__plugins\");",
    });
    p.check("CHECK((u64)last - (u64)first == 8 && first[0] + first[1] == 42);");

    let name = if p.is_elf() { "scratch" } else { "__DATA,__scratch" };
    define(
        &mut p.module,
        Declaration::data("scratch_area").section(Section::new(name).zero_filled()),
        Data::writable(),
        |data| data.zeros(1 << 20),
    )?;
    p.check("extern char scratch_area[]; CHECK(scratch_area[(1 << 20) - 1]++ == 0);");

    for (name, section, bytes) in [
        ("string", Section::standard().strings(1), &b"merged\0"[..]),
        ("wide_string", Section::standard().strings(4), b"w\0\0\0\0\0\0\0"),
        ("constant", Section::standard().mergeable(8), b"8 bytes!"),
    ] {
        for copy in ["a", "b"] {
            let mut data = Data::read_only();
            data.section(section.clone()).bytes(bytes);
            let symbol = p.module.define_anonymous(data)?;
            expose(p, &format!("{name}_{copy}"), symbol)?;
        }
        p.check(format_args!(
            "CHECK(*(char *)address_of_{name}_a() == {} && !memcmp(address_of_{name}_a(), address_of_{name}_b(), {}));",
            bytes[0],
            bytes.len()
        ));
    }
    p.check("CHECK(address_of_string_a() == address_of_string_b());");
    Ok(())
}

fn start_up(p: &mut Program) -> Result<()> {
    let record = p.declare("record", Signature::new(Type::VOID, [Type::I32]))?;
    let has_priorities = p.module.target().supports(Feature::ConstructorPriority);
    for (digit, priority) in
        [(4, None), (3, Some(1000)), (1, Some(200))].into_iter().take(if has_priorities { 3 } else { 1 })
    {
        let constructor = p.function(&format!("constructor_{digit}"), Type::VOID, &[], |f| {
            f.push_int(Type::I32, digit).and_then(|()| f.call(record))
        })?;
        p.module.constructor(constructor, priority)?;
    }
    p.c("static int order; void record(int digit) { order = order * 10 + digit; }
        __attribute__((constructor(300))) static void from_c(void) { record(2); }");
    p.check(format_args!("CHECK(order == {});", if has_priorities { 1234 } else { 24 }));

    if p.module.target().supports(Feature::Ifunc) {
        let chosen = p.operation("chosen", Type::I32, &[], |f| f.push_int(Type::I32, 17))?;
        let resolver = p.operation("resolver", Type::PTR, &[], |f| f.push_address(chosen, 0))?;
        let dispatched = p.declare("dispatched", Signature::new(Type::I32, []))?;
        p.module.define_ifunc(dispatched, resolver)?;
        p.operation("call_dispatched", Type::I32, &[], |f| f.call(dispatched))?;
        p.check("int dispatched(void), call_dispatched(void); CHECK(dispatched() == 17 && call_dispatched() == 17);");
    }
    Ok(())
}

/// Two objects define the same function and data, and the program gets the first one's.
fn link_once(toolchain: Toolchain) -> Result<()> {
    let dir = Scratch::new();
    for value in [1, 2] {
        let mut p = Program::new(toolchain.0);
        p.module.enable_debug_info(".")?;
        let text = p.module.c_string(format!("copy {value}"))?;
        let data =
            define(&mut p.module, Declaration::data("shared").link_once().hidden(), Data::read_only(), |data| {
                data.align(8).address(text, 0)
            })?;
        let ty = p.module.types_mut().function(Signature::new(Type::PTR, []))?;
        let function = p.module.declare(Declaration::function("inlined", ty).link_once())?;
        p.define(function, |f| f.push_address(data, 0).and_then(|()| f.ret()))?;
        let entry = p.operation(&format!("from_{value}"), Type::PTR, &[], |f| f.call(function))?;
        // Each object's own helper would clash, but for this.
        p.function("helper", Type::VOID, &[], |_| Ok(()))?;
        p.module.internalize(&[entry])?;
        dir.write(format!("{value}.o"), p.module.finish()?);
    }
    dir.write("main.c", "int puts(const char *); char **from_1(void), **from_2(void); int main(void) { puts(*from_2()); return from_1() != from_2(); }");
    toolchain.compiler(&dir).words("-c main.c").run();
    toolchain.link(&dir, "main.o 1.o 2.o").iter().for_each(|program| assert_eq!(program.read(), "copy 1\n"));
    Ok(())
}

fn address_spaces(p: &mut Program) -> Result<()> {
    let far = p.module.types_mut().pointer_in(Type::I32, 1)?;
    p.operation("read_far", Type::I32, &[Type::PTR], |f| {
        f.bitcast(far).and_then(|()| f.deref(4)).and_then(|()| f.load())
    })?;
    p.check("int read_far(int *), pair[2] = {1, 2}; CHECK(read_far(pair) == 2);");
    Ok(())
}

/// Without interposition, code reaches the module's own global symbols by their distance.
fn direct_access(toolchain: Toolchain) -> Result<()> {
    toolchain.run(&[kgen::Optimization::None], |p| {
        p.module.set_interposition(false);
        let symbol = int(&mut p.module, Declaration::data("near"), 5)?;
        expose(p, "near", symbol)?;
        p.check("extern int near; CHECK(address_of_near() == &near && near == 5);");
        Ok(())
    })
}

/// In a library, a default symbol yields to the program's, and a protected or hidden one does not.
fn shared_library(toolchain: Toolchain) -> Result<()> {
    let (dir, mut p) = (Scratch::new(), Program::new(toolchain.0));
    let declarations = [
        Declaration::data("a"),
        Declaration::data("b").protected(),
        Declaration::data("c").hidden(),
        Declaration::data("d").thread_local(TlsModel::Auto),
    ];
    for (name, declaration) in ["a", "b", "c", "d"].into_iter().zip(declarations) {
        let symbol = int(&mut p.module, declaration, 1)?;
        p.operation(&format!("read_{name}"), Type::I32, &[], |f| {
            f.push_address(symbol, 0).and_then(|()| f.deref_as(Type::I32, 0)).and_then(|()| f.load())
        })?;
    }
    dir.write("library.o", p.module.finish()?);
    toolchain.compiler(&dir).arg(kld_prefix(&dir)).words("-shared library.o -Wl,-z,text -o libkgen.so").run();
    dir.write(
        "main.c",
        "#include <stdio.h>\nint a = 2, c = 2, read_a(), read_b(), read_c(), read_d();
        int main(void) { printf(\"%d%d%d%d\", read_a(), read_b(), read_c(), read_d()); }",
    );
    toolchain
        .link(&dir, "main.c libkgen.so -Wl,-rpath,$ORIGIN")
        .iter()
        .for_each(|program| assert_eq!(program.read(), "2111"));
    Ok(())
}
