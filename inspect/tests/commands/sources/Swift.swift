// As little of a standard library as Shapes.swift needs, so that it compiles for any target without an SDK.
precedencegroup AssignmentPrecedence { assignment: true }
public typealias AnyObject = Builtin.AnyObject
public enum Optional<Wrapped> { case none, some(Wrapped) }
public struct Int { var value: Builtin.Word }
public struct UInt8 { var value: Builtin.Int8 }
public protocol Named { func name() -> Int }
open class Root { public var tag: UInt8; public init(tag: UInt8) { self.tag = tag }; open func run() {} }
@_silgen_name("never") public func never<T>() -> T
