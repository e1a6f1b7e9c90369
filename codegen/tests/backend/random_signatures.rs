//! Random records and signatures: kgen and the C compiler must agree on layout, and pass values intact both ways.

use std::fmt::Write;

use kgen::{CallConv, CallOptions, Declaration, Field, FunctionBuilder, Optimization, Record, Result, Signature, Type};
use ktest::Rng;

use crate::program::{INTS, Program, arg, load_if_scalar, toolchains};

/// The number of records, and of signatures, in one program.
const BATCH: usize = 50;

pub fn trials() -> Vec<ktest::Trial> {
    // On x86-64 macOS, seed 16 returns a packed record with a misaligned record in it.
    let seeds = || (0..24).filter(|seed| ktest::full_tests() || [0, 16].contains(seed));
    let trial = |toolchain: crate::program::Toolchain, seed: u64| {
        let level = if seed % 2 == 1 { Optimization::Speed } else { Optimization::None };
        toolchain
            .trial(&format!("random_signatures_{seed}"), &[], move || toolchain.run(&[level], |p| generate(p, seed)))
    };
    toolchains().flat_map(|toolchain| seeds().map(move |seed| trial(toolchain, seed))).collect()
}

/// A type on both sides. C has `same_NAME(a, b)` to compare two, padding aside.
#[derive(Clone)]
struct Both {
    ty: Type,
    name: String,
}

struct Generator<'a> {
    p: &'a mut Program,
    rng: Rng,
    floats: Vec<Both>,
    scalars: Vec<Both>,
    records: Vec<Both>,
}

fn generate(p: &mut Program, seed: u64) -> Result<()> {
    p.c("static u64 state = 1;
        static void scramble(void *to, u64 size) { for (u8 *byte = to; size--;) *byte++ = (state = state * 6364136223846793005 + 1) >> 56; }
        static u64 lowest_bit(void *of) { u64 bit = 0; while (!(((u8 *)of)[bit / 8] >> bit % 8 & 1)) bit++; return bit; }
        typedef void *ptr; typedef _Bool boolean;");
    let both = |(ty, name): (Type, &str)| Both { ty, name: name.into() };
    let floats: Vec<_> = [(Type::F32, "f32"), (Type::F64, "f64"), (Type::F128, "f128")]
        .map(both)
        .into_iter()
        .take(if p.is_elf() { 3 } else { 2 })
        .collect();
    let scalars: Vec<_> =
        INTS.into_iter().chain([(Type::PTR, "ptr"), (Type::BOOL, "boolean")]).map(both).chain(floats.clone()).collect();
    for Both { name, .. } in &scalars {
        p.c(format_args!("static int same_{name}(void *a, void *b) {{ return !memcmp(a, b, sizeof({name})); }}"));
    }
    let mut generator = Generator { p, rng: Rng::new(seed), floats, scalars, records: Vec::new() };
    (0..BATCH).try_for_each(|index| generator.record(&format!("r{index}")))?;
    (0..BATCH).try_for_each(|index| generator.signature(&format!("s{index}")))
}

impl Generator<'_> {
    fn any_type(&mut self, record_odds: usize) -> Both {
        match () {
            () if !self.records.is_empty() && self.rng.one_in(record_odds) => self.rng.pick(&self.records).clone(),
            () if self.rng.one_in(3) => self.rng.pick(&self.floats).clone(),
            () => self.rng.pick(&self.scalars).clone(),
        }
    }

    /// A member, its declaration in C without attributes, and a C expression that compares it in `a` and `b`.
    fn member(&mut self, name: &str, only: Option<&Both>, may_be_unnamed: bool) -> Result<(Field, String, String)> {
        if self.rng.one_in(if only.is_some() { 20 } else { 3 }) {
            let &(ty, c_type) = self.rng.pick(&INTS);
            let bits = self.p.module.types().size(ty)? as usize * 8;
            let limit = if self.rng.one_in(2) { bits } else { 8 };
            let width =
                if self.rng.one_in(5) { (8 << self.rng.below(4)).min(bits) } else { 1 + self.rng.below(limit) } as u32;
            if may_be_unnamed && self.rng.one_in(3) {
                let width = if self.rng.one_in(2) { 0 } else { width };
                return Ok((Field::new("", ty).bits(width), format!("{c_type} : {width}"), "1".into()));
            }
            return Ok((
                Field::new(name, ty).bits(width),
                format!("{c_type} {name} : {width}"),
                format!("a->{name} == b->{name}"),
            ));
        }
        let mut element = only.cloned().unwrap_or_else(|| self.any_type(4));
        if self.p.module.types().size(element.ty)? > 100 {
            element = self.scalars[0].clone();
        }
        let c_type = &element.name;
        if !self.rng.one_in(5) {
            return Ok((
                Field::new(name, element.ty),
                format!("{c_type} {name}"),
                format!("same_{c_type}(&a->{name}, &b->{name})"),
            ));
        }
        let count = 1 + self.rng.below(4);
        let ty = self.p.module.types_mut().array(element.ty, count as u64)?;
        let same: Vec<_> = (0..count).map(|i| format!("same_{c_type}(a->{name} + {i}, b->{name} + {i})")).collect();
        Ok((Field::new(name, ty), format!("{c_type} {name}[{count}]"), same.join(" && ")))
    }

    fn record(&mut self, name: &str) -> Result<()> {
        let is_union = self.rng.one_in(6);
        let mut record = if is_union { Record::union(name) } else { Record::structure(name) };
        let only = self.rng.one_in(4).then(|| self.rng.pick(&self.floats).clone());
        let (mut is_packed, mut pack) = (self.rng.one_in(6), self.rng.one_in(8).then(|| 1u64 << self.rng.below(4)));
        let (mut members, mut same) = (String::new(), vec!["1".to_owned()]);
        let limit = if self.rng.one_in(4) { 7 } else { 3 };
        for index in 0..if self.rng.one_in(40) { 0 } else { 1 + self.rng.below(limit) } {
            let (mut field, mut declaration, comparison) =
                self.member(&format!("m{index}"), only.as_ref(), index > 0)?;
            // GCC 12 for AArch64 disagrees with itself, and with later versions, on passing a packed 128-bit bit-field.
            let is_wide_bit_field = field.bit_width.is_some() && self.p.module.types().size(field.ty)? == 16;
            let may_pack = self.p.is_x86() || !self.p.is_elf() || !is_wide_bit_field;
            if !may_pack && (is_packed || pack.is_some()) && index > 0 {
                continue;
            }
            if !may_pack {
                (is_packed, pack) = (false, None);
            }
            if self.rng.one_in(15) && may_pack {
                (field, declaration) = (field.packed(), declaration + " __attribute__((packed))");
            }
            // Clang and GCC disagree on aligned bit-fields, and kgen follows GCC.
            if self.rng.one_in(20) && (self.p.is_elf() || field.bit_width.is_none()) {
                let align = 1 << self.rng.below(6);
                (field, declaration) = (field.align(align), format!("{declaration} __attribute__((aligned({align})))"));
            }
            record = record.member(if let Some(pack) = pack { field.max_align(pack) } else { field });
            members += &(declaration + "; ");
            same.push(comparison);
        }
        let mut attributes = String::new();
        if is_packed {
            (record, attributes) = (record.packed(), "__attribute__((packed))".into());
        }
        if self.rng.one_in(12) {
            let align = 1 << self.rng.below(7);
            (record, attributes) = (record.align(align), format!("{attributes} __attribute__((aligned({align})))"));
        }
        let (keyword, pack) =
            (if is_union { "union" } else { "struct" }, pack.map_or(String::new(), |pack| pack.to_string()));
        self.p.c(format_args!(
            "#pragma pack({pack})\ntypedef {keyword} {attributes} {{ {members}}} {name};\n#pragma pack()"
        ));
        self.p.c(format_args!("static int same_{name}({name} *a, {name} *b) {{ return {}; }}", same.join(" && ")));
        let both = Both { ty: self.p.module.types_mut().record(record.clone())?, name: name.into() };
        self.check_layout(&both, &record)?;
        self.records.push(both);
        Ok(())
    }

    fn check_layout(&mut self, &Both { ty, ref name }: &Both, record: &Record) -> Result<()> {
        let types = self.p.module.types();
        let mut checks = format!(
            "CHECK(sizeof({name}) == {} && _Alignof({name}) == {}); {name} a, b;",
            types.size(ty)?,
            types.align(ty)?
        );
        let mut bit_fields = Vec::new();
        for (index, field) in record.fields.iter().enumerate().filter(|(_, field)| !field.name.is_empty()) {
            let (layout, member) = (types.field(ty, index)?, &field.name);
            if field.bit_width.is_none() {
                write!(checks, "CHECK(__builtin_offsetof({name}, {member}) == {});", layout.offset).unwrap();
                continue;
            }
            let (bit, swap) = (layout.offset * 8 + u64::from(layout.bit_offset), format!("swap_{name}_{member}"));
            let c_type = INTS.iter().find(|int| int.0 == field.ty).unwrap().1;
            write!(
                checks,
                "memset(&a, 0, sizeof a); a.{member} = -1; CHECK(lowest_bit(&a) == {bit} && sizeof({name}));
                {{ {c_type} {swap}({name} *, {c_type}), new; scramble(&new, sizeof new); scramble(&a, sizeof a); __builtin_memcpy(&b, &a, sizeof a);
                CHECK({swap}(&a, new) == b.{member}); b.{member} = new; CHECK(SAME(a, b) && {swap}); }}"
            )
            .unwrap();
            bit_fields.push((swap, index, field.ty));
        }
        for (swap, index, field_type) in bit_fields {
            self.p.function(&swap, field_type, &[Type::PTR, field_type], |f| {
                arg(f, 0)?;
                f.deref_as(ty, 0)?;
                f.field(index)?;
                f.dup()?;
                f.load()?;
                f.swap()?;
                arg(f, 1)?;
                f.store()?;
                f.ret()
            })?;
        }
        self.p.check(checks);
        Ok(())
    }

    fn signature(&mut self, name: &str) -> Result<()> {
        let is_win64 = self.p.is_x86() && self.p.is_elf() && self.rng.one_in(6);
        let (is_variadic, limit) = (self.rng.one_in(3), if self.rng.one_in(2) { 20 } else { 7 });
        let count = usize::from(is_variadic) + self.rng.below(limit);
        let fixed = if is_variadic { 1 + self.rng.below(count) } else { count };
        // The result comes last.
        let mut values = Vec::new();
        while values.len() <= count {
            let value = self.any_type(2);
            let is_extra = (fixed..count).contains(&values.len());
            let size = self.p.module.types().size(value.ty)?;
            let is_promoted = value.ty == Type::F32 || (size < 4 && !value.name.starts_with('r'));
            // GCC's `va_arg` for Win64 mishandles what is passed by address.
            let upsets_gcc = is_extra && is_win64 && !matches!(size, 4 | 8);
            // Clang 19 for x86-64 breaks the ABI when a 128-bit integer finds only one register free.
            let upsets_clang = self.p.is_x86() && !self.p.is_elf() && value.name.ends_with("128") && values.len() > 1;
            if !((is_extra && is_promoted) || upsets_gcc || upsets_clang) {
                values.push(value);
            }
        }
        self.write_c(name, &values, fixed, is_variadic, is_win64);

        let mut signature = Signature::new(values[count].ty, values[..fixed].iter().map(|value| value.ty));
        (signature.is_variadic, signature.call_conv) =
            (is_variadic, if is_win64 { CallConv::Win64 } else { CallConv::C });
        let global = |f: &mut FunctionBuilder, role: &str, index: usize| {
            let symbol =
                f.module().declare(Declaration::variable(format!("{name}_{role}{index}"), values[index].ty))?;
            f.push_address(symbol, 0)?;
            f.deref(0)
        };
        let in_kgen = self.p.declare(&format!("{name}_in_kgen"), signature.clone())?;
        self.p.define(in_kgen, |f| {
            let list = f.local(Type::VA_LIST)?;
            if is_variadic {
                f.push_local_address(list)?;
                f.vararg_start()?;
            }
            for (index, value) in values[..count].iter().enumerate() {
                global(f, "got", index)?;
                if index < fixed {
                    arg(f, index)?
                } else {
                    f.push_local_address(list).and_then(|()| f.vararg_next(value.ty))?
                }
                f.store()?;
            }
            global(f, "sent", count).and_then(|()| load_if_scalar(f))?;
            f.ret()
        })?;
        let in_c = self.p.declare(&format!("{name}_in_c"), signature)?;
        self.p.function(&format!("{name}_call_c"), Type::VOID, &[], |f| {
            global(f, "got", count)?;
            (0..count).try_for_each(|index| global(f, "sent", index).and_then(|()| load_if_scalar(f)))?;
            f.call_with(in_c, CallOptions::new().variadic(count - fixed))?;
            f.store()
        })?;
        Ok(())
    }

    /// Each side's function copies its arguments to the `got` variables, and returns the last `sent` one.
    fn write_c(&mut self, name: &str, values: &[Both], fixed: usize, is_variadic: bool, is_win64: bool) {
        let count = values.len() - 1;
        let (mut body, mut scramble, mut compare) = (String::new(), String::new(), String::new());
        let (attribute, va) =
            if is_win64 { ("__attribute__((ms_abi))", "__builtin_ms_va") } else { ("", "__builtin_va") };
        if is_variadic {
            write!(body, "{va}_list list; {va}_start(list, a{});", fixed - 1).unwrap();
        }
        for (i, Both { name: t, ty }) in values.iter().enumerate() {
            self.p.c(format_args!("{t} {name}_sent{i}, {name}_got{i};"));
            write!(scramble, "scramble(&{name}_sent{i}, sizeof({t}));").unwrap();
            if *ty == Type::BOOL {
                write!(scramble, "*(u8 *)&{name}_sent{i} &= 1;").unwrap();
            }
            write!(compare, "check(same_{t}(&{name}_sent{i}, &{name}_got{i}), WHAT \": value {i}, a {t}\");").unwrap();
            match i {
                _ if i == count => write!(body, "return {name}_sent{i};"),
                _ if i < fixed => write!(body, "{name}_got{i} = a{i};"),
                _ => write!(body, "{name}_got{i} = __builtin_va_arg(list, {t});"),
            }
            .unwrap();
        }
        let params = values[..fixed].iter().enumerate().map(|(i, value)| format!("{} a{i}", value.name));
        let params = params.chain(is_variadic.then(|| "...".into())).collect::<Vec<_>>().join(", ");
        let arguments = (0..count).map(|i| format!("{name}_sent{i}")).collect::<Vec<_>>().join(", ");
        let result = &values[count].name;
        self.p.c(format_args!("{attribute} {result} {name}_in_kgen({params}); void {name}_call_c(void);\n{attribute} {result} {name}_in_c({params}) {{ {body} }}"));
        for (direction, call) in [
            ("C to kgen", format!("{name}_got{count} = {name}_in_kgen({arguments});")),
            ("kgen to C", format!("{name}_call_c();")),
        ] {
            self.p.check(format!("{scramble} {call} {}", compare.replace("WHAT", &format!("\"{name}, {direction}\""))));
        }
    }
}
