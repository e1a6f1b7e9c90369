public protocol Shape { func area() -> Int }

public struct Square: Shape {
    public var side: Int
    @inline(__always) public func area() -> Int { side &* side }
}

extension Int: Shape { public func area() -> Int { self &+ 1 } }

public struct Box<Item> { public enum Lid { case open(Item), shut } }

public func lid() -> Any.Type { Box<Square>.Lid.self }

public var counter = 7

@inline(never) func total<S: Shape>(_ shapes: [S]) -> Int { shapes.reduce(counter) { $0 &+ $1.area() } }

public func measure(_ squares: [Square]) -> Int { total(squares) &+ 1 }
