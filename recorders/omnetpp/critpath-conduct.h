// Watches a run for all that decides whether it can be split, from the first module that is built
// to the last `finish()`.
//
// OMNeT++ has no hooks for look-ups, casts or subscriptions. The recorder is preloaded, so the
// functions at the end of this file take the place of the kernel's own, and then call those.

#ifndef CRITPATH_CONDUCT_H
#define CRITPATH_CONDUCT_H

#include "critpath-contacts.h"
#include "critpath-inet.h"
#include "critpath-packing.h"
#include "critpath-streams.h"

#include <cxxabi.h>

namespace critpath
{

struct Conduct
{
    Conduct()
    {
        contacts.isMended = [this](int from, int to) { return inet.Resolves(from, to); };
    }

    void Report(Modules& modules)
    {
        contacts.Report(modules);
        streams.Report(modules);
    }

    /// That of the run, while the model's code and not the recorder's is running.
    static inline Conduct* s_watching = nullptr;

    /// The same, unless the kernel is building modules, for which it looks up others all the time.
    static Conduct* OfModel()
    {
        return s_watching && getSimulation()->getContextType() != CTX_BUILD ? s_watching : nullptr;
    }

    static cPar& NoteRead(cPar& parameter, cComponent* owner)
    {
        // Nearly always, a module reads its own during the run.
        if (s_watching && (owner != getSimulation()->getContext() || IsBuilding()) &&
            owner->isModule())
        {
            s_watching->streams.NoteRead(parameter, static_cast<cModule*>(owner));
            if (OfModel())
            {
                s_watching->contacts.NoteParameterRead(parameter, static_cast<cModule*>(owner));
            }
        }
        return parameter;
    }

    Contacts contacts;
    Streams streams{contacts};
    Packing packing;
    Inet inet;
};

} // namespace critpath

/// Every `dynamic_cast`, and so every `check_and_cast`, however the pointer was come by.
extern "C" void*
__cxxabiv1::__dynamic_cast(const void* object,
                           const __cxxabiv1::__class_type_info* from,
                           const __cxxabiv1::__class_type_info* to,
                           ptrdiff_t offset)
{
    using namespace critpath;
    static const auto original = Original<decltype(__dynamic_cast)>("__dynamic_cast");
    void* cast = original(object, from, to, offset);
    const auto is = [](const std::type_info* type, const std::type_info& known) {
        return type == &known;
    };
    if (cast && (is(from, typeid(cModule)) || is(from, typeid(cComponent))) &&
        !is(to, typeid(cModule)) && !is(to, typeid(cSimpleModule)))
    {
        auto* component = static_cast<cComponent*>(const_cast<void*>(object));
        if (Conduct* conduct = Conduct::OfModel(); conduct && component->isModule())
        {
            conduct->contacts.NoteUse(Contacts::LOOK_UP, Actor(), static_cast<cModule*>(component));
        }
    }
    return cast;
}

/// A path is followed by one call of this for each of its parts.
omnetpp::cModule*
omnetpp::cModule::getSubmodule(const char* name, int index) const
{
    using namespace critpath;
    static const auto original = Original<cModule*(const cModule*, const char*, int)>(
        "_ZNK7omnetpp7cModule12getSubmoduleEPKci");
    cModule* found = original(this, name, index);
    if (Conduct* conduct = Conduct::OfModel(); conduct && found)
    {
        conduct->contacts.NoteLookUp(found);
    }
    return found;
}

/// A topology has placeholders, but lacks the modules that would be inside them.
void
omnetpp::cTopology::extractFromNetwork(bool (*selects)(cModule*, void*), void* data)
{
    using namespace critpath;
    static const auto original = Original<void(cTopology*, decltype(selects), void*)>(
        "_ZN7omnetpp9cTopology18extractFromNetworkEPFbPNS_7cModuleEPvES3_");
    original(this, selects, data);
    for (int index = 0; Conduct::OfModel() && Actor() && index < getNumNodes(); ++index)
    {
        cModule* module = getNode(index)->getModule();
        if (module->getParentModule() && !IsWithin(Actor(), module->getParentModule()))
        {
            Conduct::OfModel()->contacts.NoteUse(Contacts::LOOK_UP, Actor(), module);
        }
    }
}

omnetpp::cPar&
omnetpp::cComponent::par(const char* name)
{
    using namespace critpath;
    static const auto original =
        Original<cPar&(cComponent*, const char*)>("_ZN7omnetpp10cComponent3parEPKc");
    return Conduct::NoteRead(original(this, name), this);
}

/// NED's own expressions find a parameter by its index.
omnetpp::cPar&
omnetpp::cComponent::par(int index)
{
    using namespace critpath;
    static const auto original = Original<cPar&(cComponent*, int)>("_ZN7omnetpp10cComponent3parEi");
    return Conduct::NoteRead(original(this, index), this);
}

void
omnetpp::cPar::finalize()
{
    using namespace critpath;
    static const auto original = Original<void(cPar*)>("_ZN7omnetpp4cPar8finalizeEv");
    Conduct* conduct = Conduct::s_watching;
    conduct ? conduct->streams.Evaluate(*this, [&] { original(this); }) : original(this);
}

/// A `@statistic` subscribes too, in the name of the module that declares it.
void
omnetpp::cComponent::subscribe(simsignal_t signal, cIListener* listener)
{
    using namespace critpath;
    static const auto original = Original<void(cComponent*, simsignal_t, cIListener*)>(
        "_ZN7omnetpp10cComponent9subscribeEiPNS_10cIListenerE");
    original(this, signal, listener);
    if (Conduct* conduct = Conduct::s_watching;
        conduct && isModule() && !Contacts::IsOurs(listener))
    {
        auto* module = dynamic_cast<cModule*>(listener);
        if (cModule* owner = module ? module : Actor())
        {
            conduct->contacts.NoteSubscription(owner, static_cast<cModule*>(this), signal);
        }
    }
}

#endif // CRITPATH_CONDUCT_H
