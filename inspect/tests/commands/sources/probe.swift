// Asks the real runtime about types. Each input line is a mangled type, then any enum values as hexadecimal bytes.
// Each output line is the size, stride and alignment, then each field's offset or each value's case number.
@_silgen_name("swift_reflectionMirror_recursiveCount") func fieldCount(_: Any.Type) -> Int
@_silgen_name("swift_reflectionMirror_recursiveChildOffset") func fieldOffset(_: Any.Type, index: Int) -> Int

func figures<T>(_: T.Type) -> [Int] { [MemoryLayout<T>.size, MemoryLayout<T>.stride, MemoryLayout<T>.alignment] }

while let words = readLine()?.split(separator: " ") {
    let type = _typeByName(String(words[0]))!
    let metadata = unsafeBitCast(type, to: UnsafeRawPointer.self)
    var answer = _openExistential(type, do: figures)
    if type is AnyClass {
        let mask = metadata.load(fromByteOffset: 28, as: UInt16.self)
        answer = [Int(metadata.load(fromByteOffset: 24, as: UInt32.self)), 0, Int(mask) + 1]
    }
    if words[0].last != "O" {
        let inherited = (type as? AnyClass).flatMap(_getSuperclass).map { fieldCount($0) } ?? 0
        answer += (inherited..<fieldCount(type)).map { fieldOffset(type, index: $0) }
    }
    for digits in words.dropFirst().map(Array.init) {
        typealias GetTag = @convention(c) (UnsafeRawPointer, UnsafeRawPointer) -> UInt32
        let getTag = metadata.load(fromByteOffset: -8, as: UnsafeRawPointer.self).load(fromByteOffset: 88, as: GetTag.self)
        let value = UnsafeMutableRawBufferPointer.allocate(byteCount: digits.count, alignment: 16)
        for index in 0..<digits.count / 2 { value[index] = UInt8(String(digits[2 * index...2 * index + 1]), radix: 16)! }
        answer.append(Int(getTag(value.baseAddress!, metadata)))
    }
    print(answer.map(String.init).joined(separator: " "))
}
