// Finds the program's global variables that a run changes. Each rank has its own copy of them, so
// they are the first suspects when a parallel run differs.
//
// The variables come from the symbol tables of the model's files. Each is hashed before the first
// event and after the last, so no copy of it is kept and the events pay nothing. Types are unknown,
// so pointers, vectors and strings are recognised by their looks. A wrong guess can add or miss a
// suspect, but cannot crash the run.

#ifndef CRITPATH_GLOBALS_H
#define CRITPATH_GLOBALS_H

#include <algorithm>
#include <cstdint>
#include <cstdio>
#include <cstdlib>
#include <cstring>
#include <fcntl.h>
#include <fstream>
#include <link.h>
#include <numeric>
#include <string>
#include <string_view>
#include <sys/mman.h>
#include <unistd.h>
#include <unordered_map>
#include <unordered_set>
#include <vector>

namespace critpath
{
namespace globals
{

constexpr size_t WORD = sizeof(uintptr_t);
using Words = std::vector<uintptr_t>;

inline uint64_t
Mix(uint64_t hash, uint64_t value)
{
    constexpr uint64_t ODD = 0xD6E8FEB86659FD93;
    const uint64_t mixed = (hash + value + 1) * ODD;
    return mixed ^ mixed >> 29;
}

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

/// The hash of memory that is known to be readable. It is 0 if all the bytes are.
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

    /// The last word is padded with zeros. The kernel does the reading, so a wild address gives
    /// nothing in place of a crash.
    [[nodiscard]] Words Read(Span span) const
    {
        Words words((span.size + WORD - 1) / WORD);
        const ssize_t got =
            pread64(m_file, words.data(), span.size, static_cast<off64_t>(span.start));
        return got == static_cast<ssize_t>(span.size) ? words : Words();
    }

    /// The elements of the `std::vector` whose three pointers start at `words[at]`, if they do.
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

    /// The block that glibc's `malloc` gave out at `start`, if the word before it reads as its
    /// size.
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

/// How much of the heap is read for one variable.
struct Allowance
{
    size_t pointers;
    size_t bytes;
};

/// A variable is searched for pointers only this far.
constexpr size_t SEARCHED_BYTES = 1 << 20;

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
            // What follows may be a string's unused bytes.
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

/// A program or library on disk. One that cannot be read has no sections.
class ElfFile
{
  public:
    using Section = ElfW(Shdr);
    using Symbol = ElfW(Sym);

    template <class Entry> struct Table
    {
        const Entry* first = nullptr;
        size_t count = 0;

        [[nodiscard]] const Entry* begin() const
        {
            return first;
        }

        [[nodiscard]] const Entry* end() const
        {
            return first + count;
        }
    };

    explicit ElfFile(const std::string& path)
    {
        const int file = open(path.c_str(), O_RDONLY | O_CLOEXEC);
        const off_t size = lseek(file, 0, SEEK_END);
        m_bytes = mmap(nullptr, size, PROT_READ, MAP_PRIVATE, file, 0);
        m_size = m_bytes == MAP_FAILED ? 0 : size;
        close(file);
        for (const ElfW(Ehdr) & header : At<ElfW(Ehdr)>(0, sizeof(ElfW(Ehdr))))
        {
            sections = At<Section>(header.e_shoff, header.e_shnum * sizeof(Section));
            m_sectionNames = header.e_shstrndx;
        }
    }

    ElfFile(const ElfFile&) = delete;
    ElfFile& operator=(const ElfFile&) = delete;

    ~ElfFile()
    {
        if (m_size > 0)
        {
            munmap(m_bytes, m_size);
        }
    }

    template <class Entry> [[nodiscard]] Table<Entry> Entries(size_t section) const
    {
        return section < sections.count
                   ? At<Entry>(sections.first[section].sh_offset, sections.first[section].sh_size)
                   : Table<Entry>();
    }

    /// The string at `offset` in the table of strings that is the `section`.
    [[nodiscard]] std::string_view Text(size_t section, size_t offset) const
    {
        const auto [first, count] = Entries<char>(section);
        return offset < count
                   ? std::string_view(first + offset, strnlen(first + offset, count - offset))
                   : std::string_view();
    }

    /// Whether it is .data or .bss, or their like for large variables. The GOT is neither.
    [[nodiscard]] bool HoldsVariables(const Section& section) const
    {
        const std::string_view name = Text(m_sectionNames, section.sh_name);
        return name == ".data" || name == ".bss" || name == ".ldata" || name == ".lbss";
    }

    /// The first section of a `type`, or none.
    [[nodiscard]] const Section* Find(uint32_t type) const
    {
        const auto isOfType = [&](const Section& section) { return section.sh_type == type; };
        const Section* found = std::find_if(sections.begin(), sections.end(), isOfType);
        return found == sections.end() ? nullptr : found;
    }

    /// Calls `visit` with each symbol in a `table`, and its name.
    template <class Visit> void ForEachSymbol(const Section* table, const Visit& visit) const
    {
        if (table)
        {
            for (const Symbol& symbol : At<Symbol>(table->sh_offset, table->sh_size))
            {
                visit(symbol, Text(table->sh_link, symbol.st_name));
            }
        }
    }

    Table<Section> sections;

  private:
    template <class Entry> [[nodiscard]] Table<Entry> At(size_t offset, size_t size) const
    {
        if (offset >= m_size || size > m_size - offset)
        {
            return {};
        }
        return {reinterpret_cast<const Entry*>(static_cast<const char*>(m_bytes) + offset),
                size / sizeof(Entry)};
    }

    void* m_bytes;
    size_t m_size;
    size_t m_sectionNames = 0;
};

/// Whether the file at `path` may be the model's, and is not the system's, MPI's or a kernel's.
inline bool
MayBeOfModel(std::string_view path)
{
    const std::string_view name = path.substr(path.rfind('/') + 1);
    const auto startsWithAny = [](std::string_view text,
                                  std::initializer_list<const char*> starts) {
        return std::any_of(starts.begin(), starts.end(), [&](std::string_view start) {
            return text.substr(0, start.size()) == start;
        });
    };
    if (path.find("/sst-elements") != std::string_view::npos || startsWithAny(name, {"libINET"}))
    {
        return true;
    }
    // Conda, Spack and clusters keep the system's libraries in folders of their own.
    // clang-format off
    return !startsWithAny(path, {"/lib/", "/lib64/", "/usr/lib/", "/usr/lib64/"}) &&
           !startsWithAny(name, {"libopp", "opp_run", "libns3", "sstsim.x"}) &&
           !startsWithAny(name, {"libmpi", "libopen-", "libpmi", "libprrte", "mca_", "libmca_",
                                 "libhwloc", "libevent", "libfabric", "libucp.", "libucs.",
                                 "libuct", "libucm.", "libucc", "libibverbs", "libpsm", "libnuma"}) &&
           !startsWithAny(name, {"ld-", "libc.", "libm.", "libdl.", "librt.", "libpthread", "libgcc",
                                 "libstdc++", "libc++", "libgomp", "libz.", "libxml2", "libsqlite3",
                                 "libcrypto", "libpython", "python", "libjemalloc", "libtcmalloc"}) &&
           name.find(".cpython-") == std::string_view::npos;
    // clang-format on
}

struct Variable
{
    /// Its file's place in the catalogue, and its address in that file.
    size_t file;
    uint64_t address;
    /// The hash of its name.
    uint64_t name;
    Span span;
    bool startsAsZero;
    /// Its hash before the model was set up. It is 0 if the variable starts as zero.
    uint64_t first = 0;
    /// The hashes of it and of the heap behind it, before the first event.
    uint64_t own = 0;
    uint64_t behind = 0;
};

/// The variables of the model's program and libraries.
class Catalogue
{
  public:
    /// Adds those of the files that have been loaded since the last call.
    void Update()
    {
        const size_t known = variables.size();
        dl_iterate_phdr(
            [](dl_phdr_info* loaded, size_t /* size */, void* self) {
                static_cast<Catalogue*>(self)->Add(loaded->dlpi_name, loaded->dlpi_addr);
                return 0;
            },
            this);
        const Memory memory;
        for (size_t index = known; index < variables.size(); ++index)
        {
            Variable& it = variables[index];
            it.first = !it.startsAsZero && memory.Has(it.span) ? HashInPlace(it.span) : 0;
        }
    }

    std::vector<std::string> files;
    std::vector<Variable> variables;

  private:
    /// Bytes. The rest of a larger variable is not watched.
    static constexpr size_t LARGEST = size_t{1} << 30;

    void Add(const char* name, uintptr_t base)
    {
        const bool isProgram = *name == '\0';
        char* resolved = m_seen.insert(name).second
                             ? realpath(isProgram ? "/proc/self/exe" : name, nullptr)
                             : nullptr;
        const std::string path = resolved ? resolved : "";
        std::free(resolved);
        if (path.empty() || !(isProgram || MayBeOfModel(path)))
        {
            return;
        }
        const ElfFile file(path);
        if (isProgram)
        {
            NoteBorrowed(file, base);
        }
        if (MayBeOfModel(path) && (isProgram || !IsOurs(file)))
        {
            files.push_back(path);
            file.Find(SHT_SYMTAB) ? AddSymbols(file, base, isProgram) : AddPieces(file, base);
        }
    }

    static bool IsOurs(std::string_view symbol)
    {
        return symbol.find("8critpath") != std::string_view::npos;
    }

    static bool IsOurs(const ElfFile& file)
    {
        bool isOurs = false;
        file.ForEachSymbol(file.Find(SHT_SYMTAB),
                           [&](auto& /* symbol */, auto name) { isOurs = isOurs || IsOurs(name); });
        return isOurs;
    }

    /// The linker moves a library's variable into the program that uses it, as it does `std::cout`.
    /// Such a variable is the only thing in .bss that has a relocation.
    void NoteBorrowed(const ElfFile& program, uintptr_t base)
    {
        std::unordered_set<uint64_t> relocated;
        if (const ElfFile::Section* table = program.Find(SHT_RELA))
        {
            for (const auto& entry : program.Entries<ElfW(Rela)>(table - program.sections.first))
            {
                relocated.insert(entry.r_offset);
            }
        }
        program.ForEachSymbol(program.Find(SHT_DYNSYM), [&](const auto& symbol, auto name) {
            if (symbol.st_shndx < program.sections.count && relocated.count(symbol.st_value) > 0 &&
                program.sections.first[symbol.st_shndx].sh_type == SHT_NOBITS)
            {
                m_borrowed.emplace(name, base + symbol.st_value);
                m_borrowedSpans.push_back({base + symbol.st_value, symbol.st_size});
            }
        });
    }

    [[nodiscard]] bool IsBorrowed(uintptr_t address) const
    {
        return std::any_of(m_borrowedSpans.begin(), m_borrowedSpans.end(), [&](Span span) {
            return address - span.start < span.size;
        });
    }

    void AddSymbols(const ElfFile& file, uintptr_t base, bool isProgram)
    {
        std::unordered_set<uint64_t> added;
        file.ForEachSymbol(file.Find(SHT_SYMTAB), [&](const auto& symbol, std::string_view name) {
            if (ELF64_ST_TYPE(symbol.st_info) != STT_OBJECT || symbol.st_size == 0 ||
                symbol.st_shndx >= file.sections.count)
            {
                return;
            }
            const ElfFile::Section& section = file.sections.first[symbol.st_shndx];
            Span span{base + symbol.st_value, symbol.st_size};
            const bool isGuard = name.substr(0, 4) == "_ZGV";
            if (!file.HoldsVariables(section) || isGuard || IsOurs(name) ||
                (isProgram && IsBorrowed(span.start)) || !added.insert(symbol.st_value).second)
            {
                return;
            }
            const auto moved = m_borrowed.find(std::string(name));
            if (moved != m_borrowed.end() && ELF64_ST_BIND(symbol.st_info) != STB_LOCAL)
            {
                span.start = moved->second;
            }
            AddVariable(symbol.st_value, std::hash<std::string_view>()(name), span, section);
        });
    }

    /// A stripped file does not say where its variables begin, so equal pieces stand for them.
    void AddPieces(const ElfFile& file, uintptr_t base)
    {
        constexpr size_t MOST_PIECES = 4096;
        for (const ElfFile::Section& section : file.sections)
        {
            const size_t size = file.HoldsVariables(section) ? section.sh_size : 0;
            const size_t piece = WORD * (1 + size / WORD / MOST_PIECES);
            for (size_t offset = 0; offset < std::min(size, LARGEST); offset += piece)
            {
                const uint64_t address = section.sh_addr + offset;
                if (!IsBorrowed(base + address))
                {
                    const Span span = Span{base + address, piece}.First(size - offset);
                    AddVariable(address, address, span, section);
                }
            }
        }
    }

    void AddVariable(uint64_t address, uint64_t name, Span whole, const ElfFile::Section& section)
    {
        const Span span = whole.First(LARGEST);
        variables.push_back({files.size() - 1, address, name, span, section.sh_type == SHT_NOBITS});
    }

    std::unordered_set<std::string> m_seen;
    std::unordered_map<std::string, uintptr_t> m_borrowed;
    std::vector<Span> m_borrowedSpans;
};

} // namespace globals

class Globals
{
  public:
    /// A variable, or a piece of the data of a file that has no table of symbols.
    struct Change
    {
        /// `set-up` or `events`.
        const char* when;
        /// The program or library, and the variable's address in its table of symbols.
        std::string file;
        uint64_t address;
        /// Of what the variable holds now. It does not depend on where things lie in memory.
        uint64_t digest;
    };

    Globals()
    {
        m_catalogue.Update();
    }

    void NoteSetUp()
    {
        m_catalogue.Update();
        const globals::Memory memory;
        size_t holders = 1;
        for (globals::Variable& variable : m_catalogue.variables)
        {
            variable.own = memory.Has(variable.span) ? HashInPlace(variable.span) : 0;
            holders += HoldsPointer(variable, memory) ? 1 : 0;
        }
        m_allowance = {std::max(WHOLE.pointers / holders, LEAST.pointers),
                       std::max(WHOLE.bytes / holders, LEAST.bytes)};
        for (globals::Variable& variable : m_catalogue.variables)
        {
            if (HoldsPointer(variable, memory))
            {
                variable.behind = HashBehind(variable.span, memory, m_allowance);
            }
        }
    }

    /// Those of the events come first.
    [[nodiscard]] std::vector<Change> Changes() const
    {
        const globals::Memory memory;
        std::vector<std::pair<const char*, const globals::Variable*>> changed;
        std::vector<const globals::Variable*> setUp;
        for (const globals::Variable& variable : m_catalogue.variables)
        {
            if (!memory.Has(variable.span))
            {
                continue;
            }
            if (HashInPlace(variable.span) != variable.own ||
                (variable.behind != 0 &&
                 HashBehind(variable.span, memory, m_allowance) != variable.behind))
            {
                changed.emplace_back("events", &variable);
            }
            else if (variable.own != variable.first)
            {
                setUp.push_back(&variable);
            }
        }
        // A constant in a header is set up once for each source file, and would crowd out the rest.
        std::unordered_set<uint64_t> listed;
        for (const globals::Variable* variable : setUp)
        {
            if (listed.insert(globals::Mix(variable->name, variable->own)).second)
            {
                changed.emplace_back("set-up", variable);
            }
        }
        changed.resize(std::min(changed.size(), MOST_CHANGES));

        std::vector<Change> changes;
        for (const auto& [when, variable] : changed)
        {
            globals::Allowance left = FOR_DIGEST;
            const uint64_t digest = PlainDigest(variable->span, memory, left);
            changes.push_back({when, m_catalogue.files[variable->file], variable->address, digest});
        }
        return changes;
    }

  private:
    /// The variables that lead to the heap share `WHOLE` equally, but each gets `LEAST`.
    static constexpr globals::Allowance WHOLE{1 << 15, 1 << 26};
    static constexpr globals::Allowance LEAST{8, 1 << 12};
    /// It is fixed, since a digest must not depend on the other variables.
    static constexpr globals::Allowance FOR_DIGEST{1 << 10, 1 << 22};
    static constexpr size_t MOST_CHANGES = 1 << 14;

    static bool HoldsPointer(const globals::Variable& variable, const globals::Memory& memory)
    {
        if (variable.own == 0 || variable.span.start % globals::WORD != 0)
        {
            return false;
        }
        const globals::Span searched = variable.span.First(globals::SEARCHED_BYTES);
        const auto* words = reinterpret_cast<const uintptr_t*>(searched.start); // NOLINT(*-to-ptr)
        return std::any_of(words, words + searched.size / globals::WORD, [&](uintptr_t word) {
            return memory.IsInHeap(word);
        });
    }

    globals::Catalogue m_catalogue;
    globals::Allowance m_allowance = LEAST;
};

} // namespace critpath

#endif // CRITPATH_GLOBALS_H
