// Reads the sections and symbols of a program or library, for critpath-catalogue.h. It uses the
// file on disk, since the full table of symbols is not loaded into memory.

#ifndef CRITPATH_ELF_H
#define CRITPATH_ELF_H

#include <algorithm>
#include <cstdint>
#include <cstring>
#include <fcntl.h>
#include <link.h>
#include <string>
#include <string_view>
#include <sys/mman.h>
#include <unistd.h>

namespace critpath
{
namespace globals
{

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

    /// The string at `offset` in a `section` that is a table of strings.
    [[nodiscard]] std::string_view Text(size_t section, size_t offset) const
    {
        const auto [first, count] = Entries<char>(section);
        return offset < count
                   ? std::string_view(first + offset, strnlen(first + offset, count - offset))
                   : std::string_view();
    }

    /// Whether `section` is .data or .bss, or their like for large variables. The global offset
    /// table is writable too, but only the dynamic linker changes it.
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

} // namespace globals
} // namespace critpath

#endif // CRITPATH_ELF_H
