// As little of a standard library as the tests need, so that they compile for any target without an SDK.
precedencegroup AssignmentPrecedence { assignment: true }
public typealias AnyObject = Builtin.AnyObject
public typealias Void = ()
public protocol Error {}
public protocol ExpressibleByNilLiteral { init(nilLiteral: ()) }
public enum Never {}
public enum Optional<Wrapped> { case none, some(Wrapped) }
extension Optional: ExpressibleByNilLiteral { public init(nilLiteral: ()) { self = .none } }
public struct Bool { var value: Builtin.Int1 }
public struct Int { var value: Builtin.Word }
public struct Int8 { var value: Builtin.Int8 }
public struct UInt8 { var value: Builtin.Int8 }
public struct UInt16 { var value: Builtin.Int16 }
public struct Int64 { var value: Builtin.Int64 }
public struct Double { var value: Builtin.FPIEEE64 }
public struct UnsafeRawPointer { var value: Builtin.RawPointer }
public protocol Named { func name() -> Int }
open class Root { public var tag: UInt8; public init(tag: UInt8) { self.tag = tag }; open func run() {} }
@_silgen_name("never") public func never<T>() -> T
@_silgen_name("fatal") public func fatalError() -> Never
