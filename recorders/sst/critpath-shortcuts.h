// Lets SST reach a profile tool through fewer cache lines.
//
// SST keeps a list of tools for each link and each handler, scattered over the heap. In a model
// with thousands of ports, reading them misses the cache about four times in each event.

#ifndef CRITPATH_SHORTCUTS_H
#define CRITPATH_SHORTCUTS_H

#include "critpath-components.h"

#include <optional>
#include <sst/core/activityQueue.h>

namespace critpath
{

/// In place of `eventSent`, an `EventTool` gets `NoteSend` for each event, and `NoteReceiver` when
/// the handler at the end of a link is a new one.
template <class EventTool> class Shortcuts
{
  public:
    /// Serves the ports that have no tool but `tool`. Call it once, when they are all set up.
    static void Lay(EventTool& tool)
    {
        s_tool = &tool;
        const std::vector<LivePort> ports = LivePorts();
        // Links point to the taps, which therefore never move, and are never freed.
        auto* taps = new std::vector<Tap>;
        taps->reserve(ports.size());
        Lists lists;
        for (const LivePort& port : ports)
        {
            ShareList(port.Handler(), lists);
            SST::Link& link = *port.link;
            const bool leadsToHandler =
                link.pair_link && link.pair_link->type == SST::Link::HANDLER;
            if (const auto key = leadsToHandler ? RemoveList(link) : std::nullopt)
            {
                s_queue = std::exchange(link.send_queue, &taps->emplace_back(*key));
            }
        }
    }

  private:
    /// By the tool's key.
    using Lists = std::map<uintptr_t, SST::Event::HandlerBase::ToolList*>;

    /// Stands between a link and SST's queue of events, and tells the tool what is sent.
    struct Tap : SST::ActivityQueue
    {
        explicit Tap(uintptr_t toolsKey)
            : key(toolsKey)
        {
        }

        void insert(SST::Activity* activity) override
        {
            auto* event = static_cast<SST::Event*>(activity);
            s_tool->NoteSend(key, event);
            if (std::exchange(receiver, event->delivery_info) != event->delivery_info)
            {
                s_tool->NoteReceiver(key, event);
            }
            s_queue->insert(event);
        }

        // A link calls the rest only if it leads to a polled port, and those links have no tap.
        // clang-format off
        bool empty() override { return true; }
        int size() override { return 0; }
        SST::Activity* pop() override { return nullptr; }
        SST::Activity* front() override { return nullptr; }
        // clang-format on

        uintptr_t key;
        uintptr_t receiver = 0;
    };

    /// Handlers with the same key get one list. SST never frees a handler's.
    static void ShareList(SST::Event::HandlerBase* handler, Lists& lists)
    {
        auto* list = handler ? handler->attached_tools : nullptr;
        if (list && list->intercept_tools.empty() && list->attach_tools.size() == 1 &&
            list->attach_tools[0].first == s_tool)
        {
            handler->attached_tools =
                lists.try_emplace(list->attach_tools[0].second, list).first->second;
        }
    }

    /// Gives the tool's key, or nothing if the list has to stay.
    static std::optional<uintptr_t> RemoveList(SST::Link& link)
    {
#ifdef CRITPATH_SST_16
        // The list takes the place of the link's id, which is then its first entry.
        const auto* list = link.has_tool_list ? link.attached_tools : nullptr;
        if (!list || list->size() != 2 || list->back().first != s_tool)
        {
            return std::nullopt;
        }
        link.has_tool_list = false;
        link.id = list->front().second;
#else
        const auto* list = link.attached_tools;
        if (!list || list->size() != 1 || list->back().first != s_tool)
        {
            return std::nullopt;
        }
        link.attached_tools = nullptr;
#endif
        return list->back().second;
    }

    static inline EventTool* s_tool = nullptr;
    static inline SST::ActivityQueue* s_queue = nullptr;
};

} // namespace critpath

#endif // CRITPATH_SHORTCUTS_H
