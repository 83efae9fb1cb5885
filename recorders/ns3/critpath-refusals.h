// What the recorder cannot follow in ns-3: some engines, and functions that it has come too
// late to stand in for.

#ifndef CRITPATH_REFUSALS_H
#define CRITPATH_REFUSALS_H

#include "../common/critpath-feed.h"
#include "critpath-conduct.h"
#include "ns3/object-base.h"

namespace critpath
{

/// Ends the program as soon as it makes the engine `name`, so that no long run goes unrecorded.
inline void
RefuseEngine(const std::string& name, const std::string& remedy)
{
    ns3::TypeId engine;
    if (ns3::TypeId::LookupByNameFailSafe(name, &engine) && engine.HasConstructor())
    {
        const auto constructor = engine.GetConstructor();
        // A callback shares its function with its copies.
        constructor.DoPeekImpl()->m_func = [=]() -> ns3::ObjectBase* {
            GiveUp("the program has chosen " + name + ", which cannot be recorded. " + remedy);
        };
    }
}

/// Whether the recorder is in front of ns-3's libraries, and so sees what would break a parallel
/// run. It is not if the program has loaded them with `dlopen`.
inline bool
IsPreloaded()
{
    Dl_info first{};
    Dl_info own{};
    // An exported ranks.h does not stand in for this function, as it does for some others.
    const void* function = dlsym(dlopen(nullptr, RTLD_LAZY), CRITPATH_GET_STREAM);
    return function && dladdr(function, &first) && dladdr(CRITPATH_GET_STREAM, &own) &&
           first.dli_fbase == own.dli_fbase;
}

} // namespace critpath

#endif // CRITPATH_REFUSALS_H
