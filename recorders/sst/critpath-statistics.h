// Tells when SST writes a statistic. Periodic output runs on clocks that no profile tool sees, so
// each output gets a copy of its table of virtual functions, with one of ours in it.

#ifndef CRITPATH_STATISTICS_H
#define CRITPATH_STATISTICS_H

#include "../common/critpath-process.h"

#include <link.h>
#include <map>
#include <sst/core/baseComponent.h>
#include <sst/core/statapi/statengine.h>
#include <sst/core/statapi/statoutput.h>

namespace critpath
{

/// `Observer::TimeOutput` gets the statistic's component, and a function that writes it.
template <class Observer> class StatisticOutputs
{
  public:
    static void Watch(Observer& observer)
    {
        s_observer = &observer;
        for (Output* output : SST::Statistics::StatisticProcessingEngine::getStatOutputs())
        {
            Divert(output);
        }
    }

  private:
    using Output = SST::Statistics::StatisticOutput;
    using Statistic = SST::Statistics::StatisticBase;

    /// An output whose library hides its symbols stays as it is, since its table has no known size.
    static void Divert(Output* output)
    {
        void**& table = VirtualTableOf(output);
        Dl_info place{};
        ElfW(Sym)* symbol = nullptr;
        if (!dladdr1(table, &place, reinterpret_cast<void**>(&symbol), RTLD_DL_SYMENT) || !symbol)
        {
            return;
        }
        // The table starts before the functions, with the class's type. The copy is never freed.
        auto** start = static_cast<void**>(place.dli_saddr);
        auto** copy = static_cast<void**>(std::malloc(symbol->st_size));
        std::memcpy(copy, start, symbol->st_size);
        table = copy + (table - start);
        void*& slot = table[SlotOf(&Output::output)];
        s_originals[output] = reinterpret_cast<decltype(&Write)>(slot);
        slot = reinterpret_cast<void*>(&Write);
    }

    static void Write(Output* output, Statistic* statistic, bool isAtEnd)
    {
        const auto write = [&] { s_originals[output](output, statistic, isAtEnd); };
        const SST::BaseComponent* owner = statistic->getComponent();
        isAtEnd || owner == nullptr ? write() : s_observer->TimeOutput(*owner, write);
    }

    static inline Observer* s_observer = nullptr;
    static inline std::map<Output*, void (*)(Output*, Statistic*, bool)> s_originals;
};

} // namespace critpath

#endif // CRITPATH_STATISTICS_H
