// Tells which of the user's code an event will run.
//
// `MakeEvent` defines a class for each signature, and keeps the function in a field that has no
// getter. So the class's name says what kind of function that is, and the field is read by the
// Itanium C++ ABI. Names are worked out once, and after that an event costs two look-ups.

#ifndef CRITPATH_HANDLERS_H
#define CRITPATH_HANDLERS_H

#include "../common/critpath-process.h"
#include "critpath-memo.h"
#include "critpath-symbols.h"
#include "ns3/event-impl.h"
#include "ns3/make-event.h"

#include <functional>
#include <optional>

namespace critpath
{

class Handlers
{
  public:
    explicit Handlers(Feed& feed)
        : m_feed(feed)
    {
    }

    /// The feed's number for the handler of `event`, which is about to run.
    uint32_t Of(const ns3::EventImpl& event)
    {
        const auto table = reinterpret_cast<uintptr_t>(VirtualTableOf(&event));
        const Kind& kind = m_kinds.Get(VirtualTableOf(&event), [&] { return KindOf(event); });
        const Call call = CallOf(event, kind.form);
        const uintptr_t objectTable = call.object ? WordAt(call.object) : 0;
        return m_numbers.Get({table, call.function, objectTable},
                             [&] { return m_feed.DeclareHandler(NameOf(event, kind, call)); });
    }

  private:
    /// What an event's first fields are.
    enum class Form
    {
        /// Nothing that tells more than its class does, as for a lambda.
        OPAQUE,
        FUNCTION,
        /// A pointer to an object, and one to a member function.
        METHOD,
        /// What `std::bind` makes of a member function.
        BOUND_METHOD,
        /// The same inside a `std::function`, as later releases of ns-3 have it.
        WRAPPED_METHOD,
        /// The same with no arguments, so that its object comes next.
        WRAPPED_BARE_METHOD,
        STD_FUNCTION,
    };

    /// A class of events.
    struct Kind
    {
        Form form;
        /// The member function's class, or the type of the lambda or other object that is called.
        std::string type;
    };

    struct Call
    {
        /// An address, or for a virtual function its offset in the table plus 1.
        uintptr_t function = 0;
        /// The object of a virtual function, if it is known.
        uintptr_t object = 0;
    };

    static uintptr_t WordAt(uintptr_t address, ptrdiff_t index = 0)
    {
        // NOLINTNEXTLINE(performance-no-int-to-ptr)
        return reinterpret_cast<const uintptr_t*>(address)[index];
    }

    static uintptr_t FieldsOf(const ns3::EventImpl& event)
    {
        return reinterpret_cast<uintptr_t>(&event + 1);
    }

    static const std::function<void()>& StdFunctionOf(const ns3::EventImpl& event)
    {
        return *reinterpret_cast<const std::function<void()>*>(&event + 1);
    }

    /// The member function that the two words at `method` point to. ARM marks a virtual one in the
    /// second word, and other processors in the first.
    static Call MethodAt(uintptr_t method, uintptr_t object)
    {
#if defined(__aarch64__) || defined(__arm__)
        const uintptr_t function = WordAt(method) | (WordAt(method, 1) & 1);
#else
        const uintptr_t function = WordAt(method);
#endif
        const bool isAdjusted = WordAt(method, 1) > 1;
        return {function, function % 2 == 1 && !isAdjusted ? object : 0};
    }

    static Call CallOf(const ns3::EventImpl& event, Form form)
    {
        const uintptr_t fields = FieldsOf(event);
        switch (form)
        {
        case Form::FUNCTION:
            return {WordAt(fields)};
        case Form::METHOD:
            return MethodAt(fields + sizeof(void*), WordAt(fields));
        case Form::BOUND_METHOD:
            return MethodAt(fields, 0);
        case Form::WRAPPED_METHOD:
            return MethodAt(WordAt(fields), 0);
        case Form::WRAPPED_BARE_METHOD:
            return MethodAt(WordAt(fields), WordAt(WordAt(fields), 2));
        case Form::STD_FUNCTION: {
            const auto* pointer = StdFunctionOf(event).target<void (*)()>();
            return {pointer ? reinterpret_cast<uintptr_t>(*pointer)
                            : reinterpret_cast<uintptr_t>(&StdFunctionOf(event).target_type())};
        }
        default:
            return {};
        }
    }

    /// How this release of ns-3 keeps a member function, as an event of our own shows.
    static Form FormOfMethods()
    {
        struct Probe
        {
            void Run()
            {
            }
        } probe;

        const auto method = &Probe::Run;
        const ns3::Ptr<ns3::EventImpl> event(ns3::MakeEvent(method, &probe), false);
        const uintptr_t wanted = WordAt(reinterpret_cast<uintptr_t>(&method));
        const bool isFirst = WordAt(FieldsOf(*event)) == reinterpret_cast<uintptr_t>(&probe);
        const Form form = isFirst ? Form::METHOD : Form::WRAPPED_METHOD;
        return CallOf(*event, form).function == wanted ? form : Form::OPAQUE;
    }

    /// The arguments of the first template in `type`.
    static std::vector<std::string> TemplateArguments(const std::string& type)
    {
        std::vector<std::string> arguments(1);
        int depth = 0;
        for (const char letter : type.substr(type.find('<') + 1))
        {
            if ((depth += Nesting(letter)) < 0)
            {
                break;
            }
            if (depth == 0 && letter == ',')
            {
                arguments.emplace_back();
            }
            else if (letter != ' ' || !arguments.back().empty())
            {
                arguments.back().push_back(letter);
            }
        }
        return arguments;
    }

    /// The class in a `type` such as `void (Class::*)(int)`, or nothing if it is not of that form.
    static std::string ClassOfMethod(const std::string& type)
    {
        const size_t start = type.find(" ("), end = type.find("::*");
        return start < end && end != std::string::npos ? type.substr(start + 2, end - start - 2)
                                                       : "";
    }

    static Kind KindOf(const ns3::EventImpl& event)
    {
        const std::string type = Demangled(typeid(event).name());
        const auto opens = [](const std::string& text, const char* start) {
            return text.rfind(start, 0) == 0;
        };
        if (!opens(type, "ns3::MakeEvent"))
        {
            return {Form::OPAQUE, type};
        }
        if (type.find("::EventFunctionImpl") != std::string::npos)
        {
            return {Form::FUNCTION, "function"};
        }
        const std::vector<std::string> arguments = TemplateArguments(type);
        if (type.find("::EventMemberImpl") != std::string::npos && arguments.size() > 1)
        {
            static const Form form = FormOfMethods();
            const std::string& object = arguments[1];
            const bool isPointer = opens(object, "ns3::Ptr<") || object.back() == '*';
            const bool isBare = form == Form::WRAPPED_METHOD && arguments.size() == 2;
            const Form exact = isBare ? Form::WRAPPED_BARE_METHOD : form;
            return {isPointer ? exact : Form::OPAQUE, ClassOfMethod(arguments[0])};
        }
        const std::string& callee = arguments[0];
        if (opens(callee, "std::_Bind<void (*"))
        {
            return {Form::FUNCTION, "function"};
        }
        if (opens(callee, "std::_Bind<void (") && !ClassOfMethod(callee).empty())
        {
            return {Form::BOUND_METHOD, ClassOfMethod(callee)};
        }
        return {opens(callee, "std::function<void ()>") ? Form::STD_FUNCTION : Form::OPAQUE,
                callee};
    }

    /// Where the base class `wanted` lies in an object of `type`. A virtual base is not found.
    static std::optional<ptrdiff_t> OffsetOf(const std::string& wanted, const std::type_info& type)
    {
        if (Demangled(type.name()) == wanted)
        {
            return 0;
        }
        if (const auto* single = dynamic_cast<const abi::__si_class_type_info*>(&type))
        {
            return OffsetOf(wanted, *single->__base_type);
        }
        const auto* several = dynamic_cast<const abi::__vmi_class_type_info*>(&type);
        for (unsigned index = 0; several && index < several->__base_count; ++index)
        {
            const auto& base = *(several->__base_info + index);
            const auto inner = OffsetOf(wanted, *base.__base_type);
            if (inner && !base.__is_virtual_p())
            {
                return base.__offset() + *inner;
            }
        }
        return std::nullopt;
    }

    /// The address of the override that a virtual `call` of a member of `owner` reaches, or 0.
    static uintptr_t OverrideOf(const Call& call, const std::string& owner)
    {
        if (call.object == 0)
        {
            return 0;
        }
        // Before a virtual table come the way to the start of the whole object, and its type.
        const uintptr_t table = WordAt(call.object);
        const uintptr_t whole = call.object + WordAt(table, -2);
        // NOLINTNEXTLINE(performance-no-int-to-ptr)
        const auto* type = reinterpret_cast<const std::type_info*>(WordAt(table, -1));
        const auto offset = type ? OffsetOf(owner, *type) : std::nullopt;
        return offset ? WordAt(WordAt(whole + *offset) + call.function - 1) : 0;
    }

    static std::string NameOf(const ns3::EventImpl& event, const Kind& kind, const Call& call)
    {
        switch (kind.form)
        {
        case Form::OPAQUE:
            return ShortName(kind.type);
        case Form::FUNCTION:
            return FunctionAt(call.function, kind.type);
        case Form::STD_FUNCTION:
            return StdFunctionOf(event).target<void (*)()>()
                       ? FunctionAt(call.function, "function")
                       : ShortName(Demangled(StdFunctionOf(event).target_type().name()));
        default:
            const bool isVirtual = call.function % 2 == 1;
            return FunctionAt(isVirtual ? OverrideOf(call, kind.type) : call.function,
                              ShortName(kind.type));
        }
    }

    Feed& m_feed;
    /// By the virtual table of the event.
    Memo<Kind> m_kinds;
    Memo<uint32_t> m_numbers;
};

} // namespace critpath

#endif // CRITPATH_HANDLERS_H
