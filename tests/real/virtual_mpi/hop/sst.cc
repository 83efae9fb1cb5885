// The model of hop.h in SST.

#include <sst/core/sst_config.h>

#include "hop.h"

#include <sst/core/component.h>
#include <sst/core/event.h>
#include <sst/core/link.h>

struct HopPacket : SST::Event
{
    int hopsLeft = 0;

    // SST_SER needs the name `ser`.
    void serialize_order(SST::Core::Serialization::serializer& ser) override
    {
        Event::serialize_order(ser);
        SST_SER(hopsLeft);
    }

    ImplementSerializable(HopPacket);
};

class Hop : public SST::Component
{
  public:
    SST_ELI_REGISTER_COMPONENT(Hop,
                               "hop",
                               "Hop",
                               SST_ELI_ELEMENT_VERSION(1, 0, 0),
                               "Passes packets on",
                               COMPONENT_CATEGORY_UNCATEGORIZED)
    SST_ELI_DOCUMENT_PARAMS({"index", "Which node of the network it is", "0"})
    SST_ELI_DOCUMENT_PORTS({"in%d", "From another node", {}}, {"out%d", "To another node", {}})

    Hop(SST::ComponentId_t id, SST::Params& params)
        : Component(id),
          m_node(hop::TheNetwork().nodes[params.find<size_t>("index")]),
          m_dice(params.find<size_t>("index"))
    {
        ConfigurePorts("in");
        m_links = ConfigurePorts("out");
        m_timer = configureSelfLink("timer", "1ns", new SST::Event::Handler<Hop, &Hop::Make>(this));
        // Without a primary component, several ranks stop at their first synchronisation.
        registerAsPrimaryComponent();
        primaryComponentDoNotEndSim();
    }

    void setup() override
    {
        hop::StartClocks();
        if (m_node.interval > 0)
        {
            m_timer->send(m_dice.Pause(m_node.interval), new HopPacket);
        }
    }

  private:
    std::vector<SST::Link*> ConfigurePorts(const std::string& prefix)
    {
        std::vector<SST::Link*> links;
        for (std::string port; isPortConnected(port = prefix + std::to_string(links.size()));)
        {
            links.push_back(
                configureLink(port, "1ns", new SST::Event::Handler<Hop, &Hop::Pass>(this)));
        }
        return links;
    }

    void Make(SST::Event* timer)
    {
        m_timer->send(m_dice.Pause(m_node.interval), timer);
        auto* packet = new HopPacket;
        packet->hopsLeft = m_node.hops;
        Pass(packet);
    }

    void Pass(SST::Event* packet)
    {
        hop::Work(m_node.cost);
        if (static_cast<HopPacket*>(packet)->hopsLeft-- == 0 || m_links.empty())
        {
            delete packet;
            return;
        }
        m_links[m_dice.Below(m_links.size())]->send(packet);
    }

    const hop::Node& m_node;
    hop::Dice m_dice;
    SST::Link* m_timer = nullptr;
    std::vector<SST::Link*> m_links;
};
