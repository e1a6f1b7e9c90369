// Prints all that the Swift runtime can tell about some types, so that two objects which define them can be compared.
//
// Each line of standard input is a mangled name: `type NAME` to examine, `protocol NAME` to cast values to, or
// `candidate NAME` for a type whose values fill existentials. Fields that do not own their referent must have names
// that start with "weak", "unowned" or "unsafe".

typealias Pointer = UnsafeMutableRawPointer

struct FieldInfo {
    var name: UnsafePointer<CChar>? = nil
    var free: UnsafeRawPointer? = nil
    var isStrong = false
    var isVar = false
}

@_silgen_name("swift_reflectionMirror_recursiveCount") func fieldCount(_: Any.Type) -> Int
@_silgen_name("swift_reflectionMirror_recursiveChildOffset") func fieldOffset(_: Any.Type, _: Int) -> Int
@_silgen_name("swift_reflectionMirror_recursiveChildMetadata")
func fieldType(_: Any.Type, _: Int, _: UnsafeMutablePointer<FieldInfo>) -> Any.Type

@_silgen_name("dlsym") func dlsym(_: Int, _: UnsafePointer<CChar>) -> UnsafeRawPointer

/// Calls a function of the runtime whose parameters and result are all words.
@discardableResult func runtime(_ name: String, _ a: Int, _ b: Int = 0, _ c: Int = 0, _ d: Int = 0) -> Int {
    unsafeBitCast(dlsym(0, name), to: (@convention(c) (Int, Int, Int, Int) -> Int).self)(a, b, c, d)
}

func word(_ pointer: Pointer) -> Int { Int(bitPattern: pointer) }
func pointer(_ word: Int) -> Pointer { Pointer(bitPattern: word)! }
func relative(_ field: Pointer) -> Pointer? {
    let offset = Int(field.loadUnaligned(as: Int32.self))
    return offset == 0 ? nil : field + offset
}

struct Field { var name: String, type: Meta, offset: Int, isStrong: Bool, isVar: Bool }
struct Case { var name: String, payload: Meta?, isIndirect: Bool }

struct Meta {
    let type: Any.Type
    var address: Pointer { unsafeBitCast(type, to: Pointer.self) }
    var kind: Int { address.load(as: Int.self) }
    var table: Pointer { (address - 8).load(as: Pointer.self) }
    var size: Int { table.load(fromByteOffset: 64, as: Int.self) }
    var stride: Int { table.load(fromByteOffset: 72, as: Int.self) }
    var flags: UInt32 {
        let all = table.load(fromByteOffset: 80, as: UInt32.self)
#if compiler(>=6.2)
        // Swift 6.2 added bit 25 for lifetime dependencies, and kgen does not set it.
        return all & ~(1 << 25)
#else
        return all
#endif
    }
    var inhabitants: Int { Int(table.load(fromByteOffset: 84, as: UInt32.self)) }
    var isClass: Bool { kind == 0 }
    var isEnum: Bool { kind == 0x201 || kind == 0x202 }
    var name: String { _typeName(type) }
    var isStandard: Bool { name.hasPrefix("Swift.") && !isEnum }
    var instance: (size: Int, mask: Int) {
        (Int(address.load(fromByteOffset: 24, as: UInt32.self)), Int(address.load(fromByteOffset: 28, as: UInt16.self)))
    }

    @discardableResult func witness(_ offset: Int, _ value: Pointer, _ rest: Int...) -> Int {
        let words = rest + [word(address), 0, 0]
        let function = table.load(fromByteOffset: offset, as: (@convention(c) (Pointer, Int, Int, Int) -> Int).self)
        return function(value, words[0], words[1], words[2])
    }

    var fields: [Field] {
        guard !isStandard, isClass || kind == 0x200 || kind == 0x301 else { return [] }
        return (0..<fieldCount(type)).map { index in
            var info = FieldInfo()
            let field = Meta(type: fieldType(type, index, &info))
            let name = info.name.map { String(cString: $0) } ?? ""
            if let free = info.free { unsafeBitCast(free, to: (@convention(c) (UnsafeRawPointer?) -> Void).self)(info.name) }
            return Field(name: name, type: field, offset: fieldOffset(type, index), isStrong: info.isStrong, isVar: info.isVar)
        }
    }

    var cases: [Case] {
        guard isEnum else { return [] }
        let descriptor = address.load(fromByteOffset: 8, as: Pointer.self)
        let records = relative(descriptor + 16)!
        return (0..<Int(records.load(fromByteOffset: 12, as: UInt32.self))).map { index in
            let record = records + 16 + 12 * index
            let payload = relative(record + 4).map { name in
                var length = 0
                while case let byte = name.load(fromByteOffset: length, as: UInt8.self), byte != 0 { length += byte < 0x18 ? 5 : 1 }
                let found = runtime("swift_getTypeByMangledNameInContext", word(name), length, word(descriptor), word(address + 16))
                return Meta(type: unsafeBitCast(found, to: Any.Type.self))
            }
            let name = String(cString: relative(record + 8)!.assumingMemoryBound(to: CChar.self))
            return Case(name: name, payload: payload, isIndirect: record.load(as: UInt32.self) & 1 == 1)
        }
    }

    /// Room for a value and for any tag after it, zeroed.
    func withBuffer<R>(_ body: (Pointer) -> R) -> R {
        let buffer = Pointer.allocate(byteCount: size + 4, alignment: 16)
        buffer.initializeMemory(as: UInt8.self, repeating: 0, count: size + 4)
        defer { buffer.deallocate() }
        return body(buffer)
    }

    func load(_ value: Pointer) -> Any {
        func open<T>(_: T.Type) -> Any { value.assumingMemoryBound(to: T.self).pointee }
        return _openExistential(type, do: open)
    }

    /// Stores `value` as this type, if it can be cast to it.
    func cast(_ value: Any, into buffer: Pointer?) -> Bool {
        func open<T>(_: T.Type) -> Bool {
            guard let cast = value as? T else { return false }
            buffer?.assumingMemoryBound(to: T.self).initialize(to: cast)
            return true
        }
        return _openExistential(type, do: open)
    }
}

let (copyBuffer, destroy, copy, assignCopy, take, assignTake) = (0, 8, 16, 24, 32, 40)
let (getSinglePayloadTag, storeSinglePayloadTag, getCase, inject) = (48, 56, 88, 104)

// MARK: Making values

var seed: UInt64 = 1
func next(_ limit: Int) -> Int {
    seed = seed &* 6_364_136_223_846_793_005 &+ 1_442_695_040_888_963_407
    return Int(seed >> 33) % limit
}

var candidates: [Any] = []
/// The referents of weak and unowned references.
var keptAlive: [Any] = []

protocol Sample { static func sample(_ depth: Int) -> Self }
extension Sample where Self: FixedWidthInteger {
    static func sample(_: Int) -> Self { [0, 1, .max, .min, Self(next(100))][next(5)] }
}
extension Int: Sample {}
extension Int8: Sample {}
extension UInt8: Sample {}
extension Int16: Sample {}
extension UInt16: Sample {}
extension Int32: Sample {}
extension UInt64: Sample {}
extension Bool: Sample { static func sample(_: Int) -> Self { next(2) == 1 } }
extension Double: Sample { static func sample(_: Int) -> Self { Double(next(99)) / 4 } }
extension String: Sample { static func sample(_: Int) -> Self { String(repeating: "text", count: next(9)) + "\(next(9))" } }
extension Substring: Sample { static func sample(_: Int) -> Self { String.sample(0)[...] } }
extension Character: Sample { static func sample(_: Int) -> Self { Character("e" + String(repeating: "\u{301}", count: next(12))) } }
extension Set: Sample { static func sample(_ depth: Int) -> Self { [made(depth)] } }
extension Array: Sample { static func sample(_ depth: Int) -> Self { (0..<(depth > 2 ? 0 : next(3))).map { _ in made(depth + 1) } } }
extension Dictionary: Sample { static func sample(_ depth: Int) -> Self { depth > 2 ? [:] : [made(depth + 1): made(depth + 1)] } }

func made<T>(_ depth: Int) -> T {
    Meta(type: T.self).withBuffer { buffer in
        make(Meta(type: T.self), at: buffer, depth)
        return buffer.assumingMemoryBound(to: T.self).move()
    }
}

func fill(_ type: Meta, at base: Pointer, _ depth: Int) {
    for field in type.fields {
        let place = base + field.offset
        // An optional's nil sets one word of an existential, where a weak or unowned nil has zeros in all.
        if !field.isStrong { place.initializeMemory(as: UInt8.self, repeating: 0, count: field.type.size) }
        make(field.type, at: place, depth)
        if field.isStrong { continue }
        keptAlive.append(field.type.load(place))
        let object = place.load(as: Int.self)
        runtime("swift_release", object)
        if field.name.hasPrefix("weak") { runtime("swift_weakInit", word(place), object) }
        if field.name.hasPrefix("unowned") { runtime("swift_unownedRetain", object) }
    }
}

func make(_ type: Meta, at place: Pointer, _ depth: Int) {
    if let sampled = type.type as? Sample.Type {
        func store<T: Sample>(_: T.Type) { place.assumingMemoryBound(to: T.self).initialize(to: T.sample(depth)) }
        store(sampled)
    } else if type.isEnum {
        let cases = type.cases
        let index = depth > 3 ? cases.count - 1 : next(next(2) == 0 ? cases.count : min(cases.count, 4))
        if let payload = cases[index].payload, cases[index].isIndirect {
            let box = runtime("swift_allocBox", word(payload.address))
            make(payload, at: pointer(runtime("swift_projectBox", box)), depth + 1)
            place.storeBytes(of: box, as: Int.self)
        } else if let payload = cases[index].payload {
            make(payload, at: place, depth + 1)
        }
        type.witness(inject, place, index)
    } else if type.isClass {
        let object = runtime("swift_allocObject", word(type.address), type.instance.size, type.instance.mask)
        fill(type, at: pointer(object), depth + 1)
        place.storeBytes(of: object, as: Int.self)
    } else if type.kind == 0x303 {
        let start = next(candidates.count)
        precondition((candidates[start...] + candidates[..<start]).contains { type.cast($0, into: place) }, type.name)
    } else if type.kind == 0x302 && type.size == 16 {
        let captured = String.sample(0)
        var closure = Closure { print(captured) }
        withUnsafeMutableBytes(of: &closure) { _ = Meta(type: Closure.self).witness(copy, place, word($0.baseAddress!)) }
    } else if type.isStandard || type.kind == 0x302 {
        precondition(type.flags & 0x10000 == 0, type.name)
        for offset in 0..<type.size { place.storeBytes(of: offset % 4 == 1 ? 0x20 : 0, toByteOffset: offset, as: UInt8.self) }
    } else {
        fill(type, at: place, depth)
    }
}

struct Closure { var body: () -> Void }

/// A mirror takes every metatype for a pointer, even one that is not stored, and an enum without cases has no value.
func canMake(_ type: Meta, _ seen: inout Set<Int>) -> Bool {
    guard seen.insert(word(type.address)).inserted else { return true }
    if type.kind == 0x304 || type.kind == 0x306 || type.isEnum && type.cases.isEmpty { return false }
    var parts = type.fields.map(\.type) + type.cases.compactMap(\.payload)
    if let collection = type.type as? any Collection.Type, type.type is Sample.Type, !(type.type is any StringProtocol.Type) {
        func element<C: Collection>(_: C.Type) -> Any.Type { C.Element.self }
        parts.append(Meta(type: element(collection)))
    }
    return parts.allSatisfy { canMake($0, &seen) }
}

// MARK: Printing

func describe(_ value: Any) -> String {
    let mirror = Mirror(reflecting: value)
    let dynamic = Meta(type: type(of: value))
    if dynamic.isStandard && mirror.displayStyle != .collection && mirror.displayStyle != .dictionary { return "\(value)" }
    let children = sequence(first: mirror, next: \.superclassMirror).flatMap(\.children)
    if children.isEmpty && mirror.displayStyle == .enum { return _getEnumCaseName(value).map { String(cString: $0) } ?? "?" }
    return "(" + children.map { ($0.label ?? "_") + ": " + describe($0.value) }.joined(separator: ", ") + ")"
}

@_silgen_name("swift_EnumCaseName") func _getEnumCaseName<T>(opened: T) -> UnsafePointer<CChar>?
func _getEnumCaseName(_ value: Any) -> UnsafePointer<CChar>? {
    func open<T>(_ value: T) -> UnsafePointer<CChar>? { _getEnumCaseName(opened: value) }
    return _openExistential(value, do: open)
}

func setBytes(_ buffer: Pointer, _ count: Int) -> [String] {
    UnsafeRawBufferPointer(start: buffer, count: count).enumerated().filter { $1 != 0 }.map { "\($0)=\(String($1, radix: 16))" }
}

func printLayout(_ type: Meta) {
    print(" size", type.size, "stride", type.stride, "flags", String(type.flags, radix: 16), "inhabitants", type.inhabitants)
    if type.isClass { print(" instance", type.instance, _getSuperclass(type.type).map { _typeName($0) } ?? "root") }
    for field in type.fields { print(" field", field.name, field.type.name, field.offset, field.isStrong, field.isVar) }
    for (index, one) in type.cases.enumerated() {
        type.withBuffer { buffer in
            type.witness(inject, buffer, index)
            let read = one.payload == nil ? type.witness(getCase, buffer) & 0xFFFF_FFFF : index
            print(" case", read, one.name, one.payload?.name ?? "-", one.isIndirect, setBytes(buffer, type.size))
        }
    }
    // As the payload of an enum with more empty cases than most types have extra inhabitants.
    for empty in [1, 2, 3, 250, 300, 4097, 5000] {
        type.withBuffer { buffer in
            type.witness(storeSinglePayloadTag, buffer, empty, 5000)
            print(" empty", type.witness(getSinglePayloadTag, buffer, 5000) & 0xFFFF_FFFF, setBytes(buffer, type.size + 4))
        }
    }
}

func printValues(_ type: Meta, _ protocols: [Meta]) {
    type.withBuffer { a in type.withBuffer { b in type.withBuffer { c in
        make(type, at: a, 0)
        make(type, at: b, 0)
        let (first, second) = (describe(type.load(a)), describe(type.load(b)))
        print(" value", first, "\n value", second)
        print(" casts", protocols.filter { $0.cast(type.load(a), into: nil) }.map(\.name))
        func expect(_ place: Pointer, _ text: String) { precondition(describe(type.load(place)) == text, type.name) }

        precondition(type.witness(copy, c, word(a)) == word(c))
        precondition(type.witness(getSinglePayloadTag, c, 1 + type.inhabitants % 2) & 0xFFFF_FFFF == 0 || type.inhabitants < 2)
        precondition(type.witness(assignCopy, a, word(b)) == word(a))
        type.witness(assignCopy, a, word(a))
        expect(a, second)
        precondition(type.witness(assignTake, b, word(c)) == word(b))
        precondition(type.witness(take, c, word(b)) == word(c))
        expect(c, first)
        // Copying an array of existentials copies their buffers.
        var boxed = [type.load(c)]
        let shared = boxed
        boxed.append(0)
        precondition(describe(boxed[0]) == first && describe(shared[0]) == first)
        type.witness(destroy, a)
        type.witness(destroy, c)
    } } }
    keptAlive = []
}

func run() {
    var (pending, protocols, examined) = ([Meta](), [Meta](), Set<Int>())
    var candidateReferents: [Any] = []
    while let line = readLine() {
        let words = line.split(separator: " ").map(String.init)
        guard let type = _typeByName(words[1]).map(Meta.init) else { fatalError("no type is named \(words[1])") }
        switch words[0] {
        case "protocol": protocols.append(type)
        case "candidate":
            candidates.append(type.withBuffer { buffer in
                make(type, at: buffer, 0)
                defer { type.witness(destroy, buffer) }
                return type.load(buffer)
            })
            candidateReferents += keptAlive
        default: pending.insert(type, at: 0)
        }
    }
    while let type = pending.popLast() {
        guard examined.insert(word(type.address)).inserted, !type.isStandard, type.isClass || type.kind <= 0x301 else { continue }
        print("type", type.name)
        printLayout(type)
        var seen = Set<Int>()
        seed = 1
        if canMake(type, &seen) { (0..<2).forEach { _ in printValues(type, protocols) } }
        pending += type.fields.map(\.type) + type.cases.compactMap(\.payload)
    }
    withExtendedLifetime(candidateReferents) { candidates = [] }
}

run()
