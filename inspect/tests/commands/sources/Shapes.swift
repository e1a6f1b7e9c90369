import Swift

public protocol Shape: Named { associatedtype Unit: Named; static func make(); var area: Int { get set } }
public protocol Delegate: AnyObject { func done() }

public struct Point: Named {
    var flag: UInt8
    let x: Int
    let y: UInt8?
    public func name() -> Int { x }
}

public struct Box<T: Named, U> {
    var item: T
    var pair: (first: U, Point)
    public struct Lid<V> { var outer: T; var inner: V }
}

extension Box: Named where U: Named { public func name() -> Int { item.name() } }

public struct Square: Shape {
    public typealias Unit = Point
    public var area: Int
    var lid: Box<Point, Int>.Lid<UInt8>
    public static func make() {}
    public func name() -> Int { area }
}

public enum Tree {
    case leaf
    case value(Int)
    indirect case node(Tree, right: Tree)
}

open class View: Root {
    unowned let delegate: any Delegate
    var action: (Int) -> Point
    public init(tag: UInt8, delegate: any Delegate, action: @escaping (Int) -> Point) {
        self.delegate = delegate
        self.action = action
        super.init(tag: tag)
    }
    public override init(tag: UInt8) {
        delegate = never()
        action = never()
        super.init(tag: tag)
    }
    open override func run() {}
    open func draw() {}
}

extension Int: @retroactive Named { public func name() -> Int { self } }
extension Int { public struct Wrapper { var any: any Named } }
