// Takes the place of one object's virtual method, where SST has no hook.

#ifndef CRITPATH_DIVERSION_H
#define CRITPATH_DIVERSION_H

#include "../common/critpath-process.h"

#include <link.h>

namespace critpath
{

/// Gives `object` a copy of its table of virtual functions, with `replacement` for `method`, and
/// returns the function that was there. Both take the object first. If the object's library hides
/// its symbols, the table has no known size: then nothing changes, and it returns none.
template <class Method, class Function>
Function*
Divert(const void* object, Method method, Function* replacement)
{
    void**& table = VirtualTableOf(object);
    Dl_info place{};
    ElfW(Sym)* symbol = nullptr;
    if (!dladdr1(table, &place, reinterpret_cast<void**>(&symbol), RTLD_DL_SYMENT) || !symbol)
    {
        return nullptr;
    }
    // The table starts before the functions, with the class's type. The copy is never freed.
    auto** start = static_cast<void**>(place.dli_saddr);
    auto** copy = static_cast<void**>(std::malloc(symbol->st_size));
    std::memcpy(copy, start, symbol->st_size);
    table = copy + (table - start);
    return reinterpret_cast<Function*>(
        std::exchange(table[SlotOf(method)], reinterpret_cast<void*>(replacement)));
}

} // namespace critpath

#endif // CRITPATH_DIVERSION_H
