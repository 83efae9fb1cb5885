// Hashes a global variable for critpath-globals.h. `HashInPlace` and `HashBehind` tell whether it
// has changed within one process. `PlainDigest` leaves out addresses, so that processes can be
// compared.

#ifndef CRITPATH_HASHES_H
#define CRITPATH_HASHES_H

#include "critpath-memory.h"

#include <cstdint>
#include <cstring>
#include <numeric>
#include <unordered_set>
#include <vector>

namespace critpath
{
namespace globals
{

inline uint64_t
Mix(uint64_t hash, uint64_t value)
{
    constexpr uint64_t ODD = 0xD6E8FEB86659FD93;
    const uint64_t mixed = (hash + value + 1) * ODD;
    return mixed ^ mixed >> 29;
}

/// The hash of memory that is known to be readable. Bytes that are all zero hash to 0.
inline uint64_t
HashInPlace(Span span)
{
    const auto* bytes = reinterpret_cast<const char*>(span.start); // NOLINT(*-no-int-to-ptr)
    uint64_t hash = 0;
    const auto add = [&](size_t offset, size_t length) {
        uint64_t word = 0;
        std::memcpy(&word, bytes + offset, length);
        hash += word == 0 ? 0 : Mix(Mix(0, offset), word);
    };
    const size_t whole = span.size / WORD * WORD;
    for (size_t offset = 0; offset < whole; offset += WORD)
    {
        add(offset, WORD);
    }
    add(whole, span.size - whole);
    return hash;
}

/// `HashInPlace` for memory that may have been unmapped, whose hash is then 0.
inline uint64_t
HashIfMapped(Span span, const Memory& memory)
{
    return memory.Has(span) ? HashInPlace(span) : 0;
}

/// How many pointers may be followed, and how many bytes read, for one variable.
struct Allowance
{
    size_t pointers;
    size_t bytes;
};

/// The hash of the heap that a `variable` leads to, nearest blocks first.
inline uint64_t
HashBehind(Span variable, const Memory& memory, Allowance left)
{
    std::vector<Span> blocks;
    std::unordered_set<uintptr_t> seen;
    const auto follow = [&](const Words& words) {
        for (size_t at = 0; at < words.size() && left.pointers > 0; ++at)
        {
            if (memory.IsInHeap(words[at]) && seen.insert(words[at]).second)
            {
                --left.pointers;
                const Span elements = memory.VectorAt(words, at);
                blocks.push_back(elements.start != 0 ? elements : memory.BlockAt(words[at]));
                at += elements.start != 0 ? 2 : 0;
            }
        }
    };
    follow(memory.Read(variable.First(SEARCHED_BYTES)));
    const size_t direct = blocks.size();
    uint64_t hash = 0;
    for (size_t next = 0; next < blocks.size(); ++next)
    {
        const Span block = blocks[next].First(left.bytes);
        const Words words = block.size > 0 ? memory.Read(block) : Words();
        left.bytes -= block.size;
        // An object with virtual functions is often a module, which leads to the whole simulation.
        const bool isObject = !words.empty() && memory.IsInConstants(words[0]);
        if (!isObject || next < direct)
        {
            hash = std::accumulate(words.begin(), words.end(), hash, Mix);
        }
        if (!isObject)
        {
            follow(words);
        }
    }
    return hash;
}

/// A digest of the plain data in `span`, and in its vectors and strings. Other blocks of the heap
/// are left out, since their unused ends differ from one process to the next.
inline uint64_t
PlainDigest(Span span, const Memory& memory, Allowance& left, int depth = 0)
{
    constexpr int DEEPEST = 3;
    const Words words = memory.Read(span.First(left.bytes));
    left.bytes -= span.First(left.bytes).size;
    uint64_t digest = span.size;
    for (size_t at = 0; at < words.size(); ++at)
    {
        if (!memory.IsPointer(words[at]))
        {
            digest = Mix(digest, words[at]);
            continue;
        }
        digest = Mix(digest, UINT64_MAX);
        if (depth == DEEPEST || left.pointers == 0)
        {
            // Stop, since this may be a string, whose unused bytes differ between processes.
            break;
        }
        --left.pointers;
        const Span text = StringAt(words, at, span.start, memory);
        const Span contents = text.start != 0 ? text : memory.VectorAt(words, at);
        if (contents.start != 0)
        {
            digest = Mix(digest, PlainDigest(contents, memory, left, depth + 1));
            at += text.start != 0 ? 3 : 2;
        }
    }
    return digest;
}

} // namespace globals
} // namespace critpath

#endif // CRITPATH_HASHES_H
