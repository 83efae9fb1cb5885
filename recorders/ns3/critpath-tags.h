// Lets a rank read a packet with a kind of tag that it has not used itself.
//
// A packet names each tag by a hash of its class, and ns-3 knows only the classes whose `GetTypeId`
// has been called. Most programs' tags, and some of ns-3's own, leave that to their first use.

#ifndef CRITPATH_TAGS_H
#define CRITPATH_TAGS_H

#include "../common/critpath-elf.h"
#include "critpath-mapping.h"
#include "ns3/type-id.h"

#include <link.h>
#include <string_view>

namespace critpath::ranks
{

/// Whether a mangled name is that of a `GetTypeId`. A compiler that has inlined a tag's leaves its
/// `GetInstanceTypeId`, which does the same and needs no object.
inline bool
RegistersClass(std::string_view name)
{
    const auto endsWith = [&](std::string_view end) {
        return name.size() >= end.size() && name.substr(name.size() - end.size()) == end;
    };
    return name.substr(0, 3) == "_ZN" &&
           (endsWith("9GetTypeIdEv") || endsWith("Tag17GetInstanceTypeIdEv"));
}

/// Registers the classes of one loaded program or library, by its tables of symbols.
inline void
RegisterClasses(const link_map& loaded)
{
    const globals::ElfFile file(*loaded.l_name ? loaded.l_name : "/proc/self/exe");
    for (const uint32_t table : {SHT_SYMTAB, SHT_DYNSYM})
    {
        file.ForEachSymbol(file.Find(table), [&](const auto& symbol, std::string_view name) {
            if (ELF64_ST_TYPE(symbol.st_info) == STT_FUNC && symbol.st_shndx != SHN_UNDEF &&
                RegistersClass(name))
            {
                // NOLINTNEXTLINE(performance-no-int-to-ptr): a table has addresses as numbers.
                reinterpret_cast<ns3::TypeId (*)(void*)>(loaded.l_addr + symbol.st_value)(nullptr);
            }
        });
    }
}

// ns-3 looks up each tag that arrives with the function whose place this takes.

ns3::TypeId TypeOfHash(uint32_t hash) asm("_ZN3ns36TypeId12LookupByHashEj");

__attribute__((used)) inline ns3::TypeId
TypeOfHash(uint32_t hash)
{
    ns3::TypeId type;
    for (const link_map* loaded = _r_debug.r_map; !ns3::TypeId::LookupByHashFailSafe(hash, &type);
         loaded = loaded->l_next)
    {
        if (loaded == nullptr)
        {
            Refuse("a packet from another rank has a tag whose class is not registered. Add "
                   "NS_OBJECT_ENSURE_REGISTERED for each of the program's tags.");
        }
        RegisterClasses(*loaded);
    }
    return type;
}

} // namespace critpath::ranks

#endif // CRITPATH_TAGS_H
