// Lists the global variables of the model's program and libraries, for critpath-globals.h. Those of
// the system, of MPI, of the simulator's kernel and of critpath itself are left out.

#ifndef CRITPATH_CATALOGUE_H
#define CRITPATH_CATALOGUE_H

#include "critpath-elf.h"
#include "critpath-hashes.h"
#include "critpath-memory.h"

#include <algorithm>
#include <cstdint>
#include <cstdlib>
#include <link.h>
#include <string>
#include <string_view>
#include <unordered_map>
#include <unordered_set>
#include <vector>

namespace critpath
{
namespace globals
{

/// Whether the file at `path` may be the model's, and not the system's, MPI's or a simulator's.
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
    /// The index of its file in `Catalogue::files`, and its address in that file.
    size_t file;
    uint64_t address;
    /// The hash of its name.
    uint64_t name;
    Span span;
    bool startsAsZero;
    /// Its hash before the model was set up. It is 0 if the variable starts as zero.
    uint64_t first = 0;
    /// The hashes of its own bytes and of the heap that it points to, before the first event.
    uint64_t own = 0;
    uint64_t behind = 0;
};

/// The variables of the model's program and libraries.
class Catalogue
{
  public:
    /// Adds the variables of the files that have been loaded since the last call.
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
            it.first = it.startsAsZero ? 0 : HashIfMapped(it.span, memory);
        }
    }

    std::vector<std::string> files;
    std::vector<Variable> variables;

  private:
    /// Only this many bytes of a variable are watched.
    static constexpr size_t LARGEST = size_t{1} << 30;

    void Add(const char* name, uintptr_t base)
    {
        const bool isProgram = *name == '\0';
        char* resolved = m_seen.insert(name).second
                             ? realpath(isProgram ? "/proc/self/exe" : name, nullptr)
                             : nullptr;
        const std::string path = resolved ? resolved : "";
        std::free(resolved);
        const bool isOfModel = MayBeOfModel(path);
        if (path.empty() || !(isProgram || isOfModel))
        {
            return;
        }
        const ElfFile file(path);
        if (isProgram)
        {
            NoteBorrowed(file, base);
        }
        if (isOfModel && (isProgram || !IsOurs(file)))
        {
            files.push_back(path);
            file.Find(SHT_SYMTAB) ? AddSymbols(file, base, isProgram) : AddPieces(file, base);
        }
    }

    /// Whether the mangled name `symbol` is in namespace `critpath`.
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

    /// Notes the variables that the program has borrowed: the linker moves a library's variable,
    /// such as `std::cout`, into the program that uses it. Only these have both a place in .bss and
    /// a relocation.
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
            // The compiler's flag for whether a function's static variable has been initialised.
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
} // namespace critpath

#endif // CRITPATH_CATALOGUE_H
