// An event log manager that passes all on to the user's own, if that is switched on.

#ifndef CRITPATH_RELAY_H
#define CRITPATH_RELAY_H

#include <memory>
#include <omnetpp.h>

namespace critpath
{

using namespace omnetpp;

class Relay : public cIEventlogManager
{
  public:
    Relay(cIEventlogManager* log, bool isOn)
        : m_log(log),
          m_isOn(isOn)
    {
    }

    [[nodiscard]] const char* getFileName() const override
    {
        return m_log->getFileName();
    }

#define CRITPATH_RELAY(hook, parameters, arguments)                                                \
    void hook parameters override                                                                  \
    {                                                                                              \
        if (m_isOn)                                                                                \
        {                                                                                          \
            m_log->hook arguments;                                                                 \
        }                                                                                          \
    }

    // The layout would take a parameter for a product.
    // clang-format off
    CRITPATH_RELAY(flush, (), ())
    CRITPATH_RELAY(suspend, (), ())
    CRITPATH_RELAY(endRun, (bool isError, int code, const char* text), (isError, code, text))
    CRITPATH_RELAY(stoppedWithException, (bool isError, int code, const char* text),
                   (isError, code, text))
    CRITPATH_RELAY(simulationEvent, (cEvent* event), (event))
    CRITPATH_RELAY(bubble, (cComponent* component, const char* text), (component, text))
    CRITPATH_RELAY(messageScheduled, (cMessage* message), (message))
    CRITPATH_RELAY(messageCancelled, (cMessage* message), (message))
    CRITPATH_RELAY(beginSend, (cMessage* message, const SendOptions& options), (message, options))
    CRITPATH_RELAY(messageSendDirect, (cMessage* message, cGate* to, const ChannelResult& result),
                   (message, to, result))
    CRITPATH_RELAY(messageSendHop, (cMessage* message, cGate* from), (message, from))
    CRITPATH_RELAY(messageSendHop, (cMessage* message, cGate* from, const ChannelResult& result),
                   (message, from, result))
    CRITPATH_RELAY(endSend, (cMessage* message), (message))
    CRITPATH_RELAY(messageCreated, (cMessage* message), (message))
    CRITPATH_RELAY(messageCloned, (cMessage* message, cMessage* clone), (message, clone))
    CRITPATH_RELAY(messageDeleted, (cMessage* message), (message))
    CRITPATH_RELAY(moduleReparented, (cModule* module, cModule* parent, int id),
                   (module, parent, id))
    CRITPATH_RELAY(componentMethodBegin,
                   (cComponent* from, cComponent* to, const char* format, va_list values),
                   (from, to, format, values))
    CRITPATH_RELAY(componentMethodEnd, (), ())
    CRITPATH_RELAY(moduleCreated, (cModule* module), (module))
    CRITPATH_RELAY(moduleDeleted, (cModule* module), (module))
    CRITPATH_RELAY(gateCreated, (cGate* gate), (gate))
    CRITPATH_RELAY(gateDeleted, (cGate* gate), (gate))
    CRITPATH_RELAY(connectionCreated, (cGate* from), (from))
    CRITPATH_RELAY(connectionDeleted, (cGate* from), (from))
    CRITPATH_RELAY(displayStringChanged, (cComponent* component), (component))
    CRITPATH_RELAY(logLine, (const char* prefix, const char* line, int length),
                   (prefix, line, length))
    CRITPATH_RELAY(resume, (), ())
    // clang-format on
#undef CRITPATH_RELAY

  private:
    std::unique_ptr<cIEventlogManager> m_log;
    bool m_isOn;
};

} // namespace critpath

#endif // CRITPATH_RELAY_H
