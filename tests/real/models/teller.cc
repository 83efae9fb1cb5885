// An SST element for trials. Tellers stand in a ring, and each passes its customers to the next.

#include <sst/core/sst_config.h>

#include <sst/core/component.h>
#include <sst/core/interfaces/stringEvent.h>
#include <sst/core/link.h>

/// The planted fault: each rank has its own copy, which counts only that rank's customers.
uint64_t g_ticketsDrawn = 0;

/// A customer who cannot be sent to another rank.
struct Local : SST::Event
{
    NotSerializable(Local)
};

class Teller : public SST::Component
{
  public:
    SST_ELI_REGISTER_COMPONENT(Teller,
                               "teller",
                               "Teller",
                               SST_ELI_ELEMENT_VERSION(1, 0, 0),
                               "Serves customers, for a time that depends on their tickets",
                               COMPONENT_CATEGORY_UNCATEGORIZED)
    SST_ELI_DOCUMENT_PARAMS({"seed", "The number of its first ticket", "0"},
                            {"customers", "How many it serves before the run may end", "2000"},
                            {"fault", "shared, local, not-primary or nothing", ""})
    SST_ELI_DOCUMENT_PORTS({"in", "From the last teller", {}}, {"out", "To the next", {}})
    SST_ELI_DOCUMENT_STATISTICS({"service", "The time spent on a customer", "ns", 1})

    Teller(SST::ComponentId_t id, SST::Params& params)
        : Component(id),
          m_ticketsDrawn(params.find<uint64_t>("seed", 0)),
          m_left(params.find<int64_t>("customers", 2000)),
          m_fault(params.find<std::string>("fault", "")),
          m_service(registerStatistic<uint64_t>("service")),
          m_in(configureLink("in", "1ns", new SST::Event::Handler2<Teller, &Teller::Serve>(this))),
          m_out(configureLink("out", "1ns", new SST::Event::Handler2<Teller, &Teller::Serve>(this)))
    {
        if (IsPrimary())
        {
            registerAsPrimaryComponent();
            primaryComponentDoNotEndSim();
        }
    }

    void init(unsigned phase) override
    {
        if (phase == 0)
        {
            // SST gives no profile tool to a handler that is set in this way.
            m_in->setFunctor(new SST::Event::Handler2<Teller, &Teller::Serve>(this));
        }
    }

    void setup() override
    {
        m_out->send(m_fault == "local" ? static_cast<SST::Event*>(new Local)
                                       : new SST::Interfaces::StringEvent("customer"));
    }

  private:
    [[nodiscard]] bool IsPrimary() const
    {
        return m_fault != "not-primary";
    }

    void Serve(SST::Event* customer)
    {
        const uint64_t ticket = m_fault == "shared" ? g_ticketsDrawn++ : m_ticketsDrawn++;
        const uint64_t nanoseconds = ticket * ticket % 17;
        m_service->addData(nanoseconds);
        m_out->send(nanoseconds, customer);
        if (--m_left == 0 && IsPrimary())
        {
            primaryComponentOKToEndSim();
        }
    }

    uint64_t m_ticketsDrawn;
    int64_t m_left;
    std::string m_fault;
    SST::Statistics::Statistic<uint64_t>* m_service;
    SST::Link* m_in;
    SST::Link* m_out;
};
