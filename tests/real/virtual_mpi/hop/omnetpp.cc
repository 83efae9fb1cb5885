// The model of hop.h in OMNeT++. A packet's kind is the number of hops that it has left.

#include "hop.h"

#include <omnetpp.h>

using namespace omnetpp;

class Hop : public cSimpleModule
{
  public:
    ~Hop() override
    {
        cancelEvent(&m_timer);
    }

  private:
    void initialize() override
    {
        m_node = &hop::TheNetwork().nodes[getIndex()];
        m_dice = hop::Dice(getIndex());
        hop::StartClocks();
        if (m_node->interval > 0)
        {
            SetTimer();
        }
    }

    void handleMessage(cMessage* packet) override
    {
        hop::Work(m_node->cost);
        if (packet == &m_timer)
        {
            SetTimer();
            packet = new cPacket(nullptr, static_cast<short>(m_node->hops));
        }
        if (packet->getKind() == 0 || m_node->links.empty())
        {
            delete packet;
            return;
        }
        packet->setKind(static_cast<short>(packet->getKind() - 1));
        send(packet, "out", static_cast<int>(m_dice.Below(m_node->links.size())));
    }

    void SetTimer()
    {
        scheduleAfter(SimTime(m_dice.Pause(m_node->interval), SIMTIME_NS), &m_timer);
    }

    const hop::Node* m_node = nullptr;
    hop::Dice m_dice;
    cMessage m_timer;
};

Define_Module(Hop);
