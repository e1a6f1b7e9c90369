// Makes the compiler mangle the features that its own libraries hardly use.
import Distributed
import Observation
import _Differentiation

public protocol Shape<Unit> {
    associatedtype Unit: Numeric = Int
    associatedtype Parts: Collection where Parts.Element: Shape
    var area: Unit { get set }
    subscript(part index: Int) -> Parts { get }
}
public protocol Tag: AnyObject {}

// Names.
public struct Größe { public var 日本語 = 0, `class` = 1, _1st = 2, a$b = 3, 🐶 = 4 }
infix operator «+»
prefix operator √
postfix operator ^^
public func «+» (a: Größe, b: Größe) -> Größe { a }
public prefix func √ (a: Größe) -> Größe { a }
public postfix func ^^ (a: Größe) -> Größe { a }
public enum HTTPURLResponse2D_KindOfHTTPURLResponse { case responseOfKind(kindOfResponse: Int), urlURL2Url }
private struct Hidden<T> { fileprivate init(_: T) {}; fileprivate subscript(x: T) -> T { x } }
public func useHidden() -> Any { (Hidden(1)[2], Hidden("")) }
public let (first, second) = (Größe(), [1: "one"])

// Nested and local generics.
public struct Outer<A> {
    public struct Plain { public enum Inner<B, C> { case b(B), c(C, A) } }
    public var computed: Int { 0 }
    public init(value: Int = { 1 }()) {}
}
extension Größe {
    public static func local(_: Int) -> Any {
        struct Local<E>: Hashable {}
        return Set([Local<Int>()])
    }
    public var computed: Any {
        struct InGetter<T> {}
        return InGetter<Int>()
    }
}
public let makeLocal = { () -> Any in
    class InClosure<T> {}
    return InClosure<Int>()
}
extension Outer where A: Shape, A.Parts.Element.Unit == Double, A.Parts.Index: Tag {
    public struct Constrained { public static func make(_: A.Parts.Iterator...) {} }
}
extension Dictionary where Value: AnyObject { public enum Slot<X> { case x(X) } }
typealias Isolated = @MainActor @Sendable (borrowing String, consuming String) throws(Fault) -> Void
typealias Erased = @isolated(any) () async -> Void
typealias Variadic = (inout Int, String...) async throws -> Never
typealias Sends = () async -> sending Base
public func metadata() -> [Any.Type] {
    [
        Outer<Int>.Plain.Inner<String, [Int?]>.self, [String: Base].Slot<Größe>.self, (any Tag & Hashable).self,
        (any Base & Tag).Type.self, (any Tag.Type).self, Variadic.self,
        (@convention(c) (Int32) -> Void).self, (x: Int, y: (Int, Int)).self, Set<Range<Unicode.Scalar>>.self,
        (any Shape<Int>).self, [any Collection<any Sequence<Int>>].self, Set<KeyValuePairs<Int, Int>>.self,
        Isolated.self,
        Erased.self, Sends.self,
    ]
}
extension KeyValuePairs: @retroactive Equatable, @retroactive Hashable where Key: Hashable {
    public static func == (a: Self, b: Self) -> Bool { true }
    public func hash(into hasher: inout Hasher) {}
}
public func retroactive<T: Shape>(_: Set<KeyValuePairs<T.Unit, T>>, _: Set<KeyValuePairs<T.Parts.Index, T>>)
where T.Unit: Hashable, T.Parts.Index: Hashable {}

// Classes, accessors and key paths.
@propertyWrapper public struct Clamped<T> {
    public var wrappedValue: T
    public var projectedValue: Clamped { self }
    public init(wrappedValue: T) { self.wrappedValue = wrappedValue }
    public init(projectedValue: Clamped) { self = projectedValue }
}
open class Base {
    public weak var parent: Base?
    public unowned(unsafe) var raw: Base?
    @Clamped public var level = 3
    public lazy var cache = [Größe()]
    public var watched = 0 { willSet { print(newValue) } didSet { print(oldValue) } }
    open func accept(_ value: Int) -> Int? { value }
    open func clone() -> Self { self }
    public dynamic func replaceable() {}
    public subscript<K: Hashable>(key: K, or other: Int = 0) -> Int { _read { yield 0 } _modify { yield &watched } }
}
public final class Derived<T>: Base { public override func accept(_ value: Int?) -> Int { 0 } }
extension Base { @_dynamicReplacement(for: replaceable()) public func replacement() {} }
public func wrapped(@Clamped value: Int) {}
public func paths<T: Hashable>(_ key: T) -> [AnyKeyPath] { [\Base.level, \Base.[key, or: 1], \Outer<T>.computed] }
public func curried(_ base: Base) -> Any { (Base.accept, base.clone) }

// Opaque types, packs and noncopyable types.
public func opaque<T>(_ value: T) -> (some Collection<T>, some Equatable) { ([value], 1) }
public func useOpaque() -> Any { [opaque(1).0.startIndex] }
public struct Row<each Cell> { public var cells: (repeat each Cell) }
extension Row: Equatable where repeat each Cell: Equatable { public static func == (a: Row, b: Row) -> Bool { true } }
public func zipped<T, each A: Sequence, each B>(_: T, _ a: repeat each A, with b: repeat each B)
    -> (repeat ((each A).Iterator, each B)) { (repeat ((each a).makeIterator(), each b)) }
public func useRow() -> Any { (Row<Int, String>(cells: (1, "")), Row< >(cells: ()), zipped(1, [1], "a", with: 2, 3)) }
public struct Unique<T: ~Copyable>: ~Copyable { public var value: T; public consuming func take() -> T { value } }
public func borrow<T: ~Copyable, U: ~Copyable>(_: borrowing T, _: inout U) {}

// Concurrency.
public struct Fault: Error {}
public actor Counter { public func next(on other: isolated Counter? = #isolation) async throws(Fault) -> Int { 0 } }
public func send(_ base: sending Base, _ work: @escaping (Base) async throws -> Base)
    async throws -> Base { try await work(base) }
public func lowered(_ a: @escaping (Int, sending Base) -> Int, _ b: @escaping () async -> sending Base) -> Any { ([a], [b]) }
public func erased(_ work: @escaping @isolated(any) () async -> Int) -> Any { [work] }
public func tasks() async -> Int {
    async let one = Task { @MainActor in 1 }.value
    return await withTaskGroup(of: Int.self) { group in
        group.addTask { 2 }
        return await group.reduce(0, +)
    } + one
}
public distributed actor Remote {
    public typealias ActorSystem = LocalTestingDistributedActorSystem
    public distributed func ping(_ text: String) -> Int { 0 }
}

// Macros and differentiation.
@Observable public final class Model { public var count = 0 }
public struct Vector: Differentiable { public var x: Float, y: Float }
@differentiable(reverse) public func energy(_ v: Vector, scale: Float) -> Float { v.x * v.y * scale }
@differentiable(reverse where T: Differentiable) public func same<T>(_ value: T) -> T { value }
public func slope(_ f: @differentiable(reverse) (Float, @noDerivative Int) -> Float) -> Float {
    gradient(at: 1) { f($0, 1) + same($0) * 2 + energy(Vector(x: $0, y: 1), scale: 3) }
}

// Work for the optimizer.
@inline(never) func apply<T>(_ value: T, _ unused: Int, _ type: T.Type, _ body: (T) -> T) -> T { body(body(value)) }
@inline(never) func constants(_ a: Int, _ b: Double, _ c: StaticString, _ path: KeyPath<Vector, Float>) { print(a, b, c, path) }
@inline(never) func existential(_ value: any CustomStringConvertible, _ pair: (Base, Base)) { print(value.description, pair.0) }
@_specialize(exported: true, where T == Int) @_specialize(kind: partial, where T: _Trivial(64))
@inline(never) public func prespecialized<T>(_ value: T) -> [T] { [value, value] }
public func optimized(_ step: Int, _ base: Base) -> [Int] {
    var total = 0
    constants(1, 2.5, "3 words", \.x)
    existential(step, (base, base))
    _ = apply("", 0, String.self) { $0 + "!" }
    return [1, 2, 3] + [apply(1, 0, Int.self) { total += step; return $0 + total }]
}
