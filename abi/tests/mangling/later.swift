// Makes a compiler after Swift 6.0 mangle what it added.
public struct Grid<let width: Int, let height: Int, Cell> {
    public var rows: InlineArray<height, InlineArray<width, Cell>>
    public struct Window<Mark, let size: Int> { public var marks: [size of Mark] }
    public func map<Other>(_ change: (Cell) -> Other) -> Grid<width, height, Other> {
        .init(rows: .init { y in .init { x in change(rows[y][x]) } })
    }
}
extension Grid: Sendable where Cell: Sendable {}
extension Grid where width == 1 { public var isColumn: Bool { true } }
extension Grid where width == height { public struct Square {} }
public struct Offset<let by: Int>: Hashable { public init() {} }
public func metadata() -> [Any.Type] {
    [
        Grid<2, 3, String>.self, Grid<0, 1, Int>.Window<[Int], 7>.self, Offset< -5>.self, Set<Offset<40>>.self,
        [3 of [2 of Offset<1>?]].self, Grid<4, 4, Int>.Square.self, Caller.self, Sends.self, OnMain.self,
    ]
}
public func grown(_ grid: Grid<2, 2, Int>) -> Grid<2, 2, String> { grid.map { "\($0)" } }

public final class Base {}
public struct Fault: Error {}
public typealias Caller = nonisolated(nonsending) @Sendable (Int) async throws(Fault) -> Base
public typealias Sends = nonisolated(nonsending) () async -> sending Base
public typealias OnMain = @MainActor () async throws -> sending Base
public func lowered(_ a: @escaping Caller, _ b: @escaping Sends, _ c: @escaping OnMain) -> Any { ([a], [b], [c]) }
public func converted(_ work: @escaping @Sendable () async -> Int) -> nonisolated(nonsending) () async -> Int { work }
public func actorBound(_ work: @escaping (isolated (any Actor)?, sending Base) async -> Void) -> Any { [work] }
nonisolated(nonsending) public func onCaller<T>(_ work: nonisolated(nonsending) () async throws -> sending T)
    async rethrows -> sending T { try await work() }
@MainActor open class Window { public var title = ""; isolated deinit { print(title) } }

public func look<Element: ~Copyable & ~Escapable>(at _: borrowing Element) {}
public func sum(_ values: Span<Int>) -> Int { values.indices.reduce(0) { $0 + values[$1] } }
public struct `raw name` { public func `does one thing`(`first label` x: Int) {}; public var `100` = 0 }

@inline(never) func dropped<T>(_ type: T.Type, _ value: T, _ other: T.Type) -> [T] { [value] }
public func optimized() -> Any { (dropped(Int.self, 1, Int.self), dropped(String.self, "", String.self)) }
