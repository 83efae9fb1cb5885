// Reads this process's memory for critpath-globals.h, without knowing what types it holds.
//
// Pointers, vectors, strings and blocks of the heap are recognised by how glibc and libstdc++ lay
// them out. A guess may be wrong, so the kernel does the reading and a bad address cannot crash.

#ifndef CRITPATH_MEMORY_H
#define CRITPATH_MEMORY_H

#include <algorithm>
#include <cstdint>
#include <cstdio>
#include <cstring>
#include <fcntl.h>
#include <fstream>
#include <string>
#include <unistd.h>
#include <vector>

namespace critpath
{
namespace globals
{

constexpr size_t WORD = sizeof(uintptr_t);
using Words = std::vector<uintptr_t>;

/// A range of this process's memory.
struct Span
{
    uintptr_t start;
    size_t size;

    [[nodiscard]] Span First(size_t most) const
    {
        return {start, std::min(size, most)};
    }
};

/// This process's memory as it is mapped now.
class Memory
{
  public:
    Memory()
        : m_file(open("/proc/self/mem", O_RDONLY | O_CLOEXEC))
    {
        std::ifstream maps("/proc/self/maps");
        for (std::string line; std::getline(maps, line);)
        {
            unsigned long start = 0;
            unsigned long end = 0;
            char rights[5] = "";
            char name[8] = "";
            std::sscanf(line.c_str(), "%lx-%lx %4s %*s %*s %*s %7s", &start, &end, rights, name);
            const bool isHeap = std::strcmp(rights, "rw-p") == 0 &&
                                (*name == '\0' || std::strcmp(name, "[heap]") == 0);
            const bool isConstant = *name == '/' && rights[1] != 'w';
            m_regions.push_back({start, end, *rights == 'r', isHeap, isConstant});
        }
    }

    Memory(const Memory&) = delete;
    Memory& operator=(const Memory&) = delete;

    ~Memory()
    {
        close(m_file);
    }

    /// Whether all of `span` is readable. A library may have been unloaded, or rebuilt on disk.
    [[nodiscard]] bool Has(Span span) const
    {
        const Region* region = RegionOf(span.start);
        while (region && region->isReadable && region->end < span.start + span.size)
        {
            region = RegionOf(region->end);
        }
        return region && region->isReadable;
    }

    [[nodiscard]] bool IsPointer(uintptr_t word) const
    {
        return RegionOf(word) || RegionOf(word - 1);
    }

    [[nodiscard]] bool IsInHeap(uintptr_t word) const
    {
        const Region* region = RegionOf(word);
        return region && region->isHeap;
    }

    /// Whether `word` points into a file's constants, as an object's first word does if it has
    /// virtual functions.
    [[nodiscard]] bool IsInConstants(uintptr_t word) const
    {
        const Region* region = RegionOf(word);
        return region && region->isConstant;
    }

    /// The contents of `span`, with the last word padded with zeros. It is empty if the address is
    /// bad.
    [[nodiscard]] Words Read(Span span) const
    {
        Words words((span.size + WORD - 1) / WORD);
        const ssize_t got =
            pread64(m_file, words.data(), span.size, static_cast<off64_t>(span.start));
        return got == static_cast<ssize_t>(span.size) ? words : Words();
    }

    /// The elements of a `std::vector` whose three pointers start at `words[at]`, or an empty span.
    [[nodiscard]] Span VectorAt(const Words& words, size_t at) const
    {
        const Region* region = at + 2 < words.size() ? RegionOf(words[at]) : nullptr;
        if (!region || !region->isHeap || words[at] > words[at + 1] ||
            words[at + 1] > words[at + 2] || words[at + 2] > region->end)
        {
            return {};
        }
        // Three pointers to separate objects may be in order too, but span more than one block.
        const size_t capacity = words[at + 2] - words[at];
        const bool isOneBlock = capacity > 0 && capacity <= BlockAt(words[at]).size;
        return isOneBlock ? Span{words[at], words[at + 1] - words[at]} : Span{};
    }

    /// The block that glibc's `malloc` gave out at `start`. It is empty unless the word before
    /// `start` is a plausible size.
    [[nodiscard]] Span BlockAt(uintptr_t start) const
    {
        constexpr uintptr_t ALIGNMENT = 2 * WORD;
        constexpr uintptr_t FLAGS = 7;
        constexpr uintptr_t IS_MAPPED = 2;
        const Region* region = start % ALIGNMENT == 0 ? RegionOf(start) : nullptr;
        const Words header = region && region->isHeap ? Read({start - WORD, WORD}) : Words();
        if (header.empty())
        {
            return {};
        }
        const size_t whole = header[0] & ~FLAGS;
        const size_t size = whole - ((header[0] & IS_MAPPED) != 0 ? 2 * WORD : WORD);
        const bool isSound = whole > ALIGNMENT && whole % ALIGNMENT == 0;
        return isSound && size <= region->end - start ? Span{start, size} : Span{};
    }

  private:
    struct Region
    {
        uintptr_t start;
        uintptr_t end;
        bool isReadable;
        bool isHeap;
        bool isConstant;
    };

    [[nodiscard]] const Region* RegionOf(uintptr_t address) const
    {
        if (m_regions.empty() || address < m_regions.front().start)
        {
            return nullptr;
        }
        const auto found =
            std::partition_point(m_regions.begin(), m_regions.end(), [&](const Region& it) {
                return it.end <= address;
            });
        return found != m_regions.end() && found->start <= address ? &*found : nullptr;
    }

    int m_file;
    std::vector<Region> m_regions;
};

/// A variable is searched for pointers only this far.
constexpr size_t SEARCHED_BYTES = 1 << 20;

/// The characters of libstdc++'s `std::string` at `words[at]`, if there is one. `words` were read
/// from `origin`.
inline Span
StringAt(const Words& words, size_t at, uintptr_t origin, const Memory& memory)
{
    if (at + 3 >= words.size())
    {
        return {};
    }
    const uintptr_t text = words[at];
    const uintptr_t length = words[at + 1];
    const uintptr_t capacity = words[at + 2];
    const bool isShort = text == origin + (at + 2) * WORD && length < 2 * WORD;
    const bool isLong = !isShort && length <= capacity && capacity >= 2 * WORD &&
                        capacity < SEARCHED_BYTES && capacity < memory.BlockAt(text).size;
    return isShort || isLong ? Span{text, length} : Span{};
}

} // namespace globals
} // namespace critpath

#endif // CRITPATH_MEMORY_H
