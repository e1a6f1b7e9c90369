// What needs the real standard library: concurrency, packs, noncopyable types, and private, local and opaque types.
import Synchronization

public final class Guarded<T> { let lock = Mutex<[T]>([]) }
public actor Counter { var count = 0; public func bump() async {} }
public struct File: ~Copyable { var descriptor: Int32; deinit {} }
public struct Owner: ~Copyable { var flag: Bool; var file: File }
public enum Maybe<T: ~Copyable>: ~Copyable { case none, some(T) }
extension Maybe: Copyable where T: Copyable {}
public struct Row<each T: Hashable> { var cells: (repeat each T) }
public struct Numbers { var all: any Collection<Int>; var slice: Slice<[UInt8]>; var walk: IndexingIterator<String> }
public struct Window<C: Collection> { var start: C.Index; var flag: Bool }
public struct Windows { var text: Window<String>; var bytes: Window<Slice<[UInt8]>> }
@_alignment(16) public struct Aligned { var byte: UInt8 }
public struct HoldsAligned<T> { var flag: Bool; var aligned: Aligned }
public struct Mirrored { var flag: Bool; var mirror: Mirror; var `default`: Int8 }

private struct Secret { var code: UInt16 }
public struct Vault { private var secret: Secret }

public protocol Scene { associatedtype Body; var body: Body { get } }
public struct Stage: Scene { public var body: some Equatable { [1.5] } }

extension Array where Element: Comparable { public struct Sorted { var least: Element } }

public func local() -> Any {
    struct Inner<U> { var own: U }
    struct Holder { var inner: Inner<Int> }
    return Holder(inner: Inner(own: 1))
}
