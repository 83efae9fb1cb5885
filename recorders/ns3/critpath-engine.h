// One of ns-3's parallel engines, with hooks around each of the model's events.
//
// The engine's own hook tells only when an event begins, and what follows an event may be a wait.
// So the hooks are in a queue that stands in front of the program's scheduler.

#ifndef CRITPATH_ENGINE_H
#define CRITPATH_ENGINE_H

#include "../common/critpath-process.h"
#include "critpath-memo.h"
#include "critpath-relay.h"
#include "ns3/event-impl.h"
#include "ns3/make-event.h"
#include "ns3/scheduler.h"

namespace critpath
{

class HookedEngine : public ranks::Relay
{
  public:
    using Event = ns3::Scheduler::Event;

    explicit HookedEngine(const ns3::Ptr<ns3::SimulatorImpl>& engine)
    {
        static const ns3::TypeId queue = ns3::TypeId("critpath::HookedQueue")
                                             .SetParent<ns3::Scheduler>()
                                             .AddConstructor<Queue>();
        s_latest = this;
        m_engine = engine;
        const ns3::SimulatorImpl& object = *engine;
        m_hasTimers = IsOfNullMessages(typeid(object));
        m_engine->SetScheduler(ns3::ObjectFactory(queue.GetName()));
    }

    void SetScheduler(ns3::ObjectFactory factory) override
    {
        const auto earlier = std::exchange(m_events, factory.Create<ns3::Scheduler>());
        while (earlier && !earlier->IsEmpty())
        {
            m_events->Insert(earlier->RemoveNext());
        }
    }

    [[nodiscard]] const ns3::Ptr<ns3::SimulatorImpl>& Engine() const
    {
        return m_engine;
    }

  protected:
    /// Whose code is executing.
    enum class Turn
    {
        MAIN,
        ENGINE,
        MODEL,
    };

    /// Plain `Run` calls no hook for events, since it leaves the turn with `main`.
    void RunWithHooks()
    {
        m_turn = Turn::ENGINE;
        m_engine->Run();
        m_turn = Turn::MAIN;
    }

    /// It follows each event of the model, for which `PreEventHook` has been called.
    virtual void PostEventHook() = 0;
    /// An event of the model has scheduled `event`.
    virtual void NoteEffect(const Event& event) = 0;
    /// The model has taken `event` off the queue.
    virtual void NoteRemoval(const Event& event) = 0;

    Turn m_turn = Turn::MAIN;
    /// The event that the hooks are for.
    Event m_present{};

  private:
    /// The engine makes it by a factory, which takes no arguments.
    struct Queue : ns3::Scheduler
    {
        void Insert(const Event& event) override
        {
            owner.m_events->Insert(event);
            ++pending;
            if (owner.m_turn == Turn::MODEL)
            {
                owner.NoteEffect(event);
            }
        }

        [[nodiscard]] bool IsEmpty() const override
        {
            return pending == 0;
        }

        [[nodiscard]] Event PeekNext() const override
        {
            return owner.m_events->PeekNext();
        }

        Event RemoveNext() override
        {
            --pending;
            return owner.m_turn == Turn::ENGINE ? owner.BeginNext() : owner.m_events->RemoveNext();
        }

        void Remove(const Event& event) override
        {
            owner.m_events->Remove(event);
            --pending;
            owner.NoteRemoval(event);
        }

        HookedEngine& owner = *s_latest;
        /// The engine asks for this several times in each window.
        size_t pending = 0;
    };

    /// Gives the engine its next event. It gets one of the model's by way of `Execute`.
    Event BeginNext()
    {
        m_present = m_events->PeekNext();
        const auto [event, key] = m_present;
        if (m_hasTimers && IsEnginesOwn(*event))
        {
            return m_events->RemoveNext();
        }
        PreEventHook(ns3::EventId(event, key.m_ts, key.m_context, key.m_uid));
        // As in a sequential run, taking an event off the queue is part of the model's work.
        m_events->RemoveNext();
        return {ns3::GetPointer(m_executor), key};
    }

    void Execute()
    {
        m_turn = Turn::MODEL;
        m_present.impl->Invoke();
        m_present.impl->Unref();
        m_turn = Turn::ENGINE;
        PostEventHook();
    }

    static bool IsOfNullMessages(const std::type_info& type)
    {
        return std::strstr(type.name(), "NullMessageSimulatorImpl") != nullptr;
    }

    /// Whether `event` is a timer for null messages.
    bool IsEnginesOwn(const ns3::EventImpl& event)
    {
        return m_isEnginesOwn.Get(VirtualTableOf(&event),
                                  [&] { return IsOfNullMessages(typeid(event)); });
    }

    static inline HookedEngine* s_latest = nullptr;

    ns3::Ptr<ns3::Scheduler> m_events;
    ns3::Ptr<ns3::EventImpl> m_executor{ns3::MakeEvent(&HookedEngine::Execute, this), false};
    /// Whether the engine has events of its own.
    bool m_hasTimers = false;
    /// For each class of events.
    Memo<bool> m_isEnginesOwn;
};

} // namespace critpath

#endif // CRITPATH_ENGINE_H
