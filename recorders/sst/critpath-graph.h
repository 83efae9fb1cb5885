// The components and links of a model, from the file that SST's `--output-json` writes. SST's own
// JSON reader is not among its installed headers.

#ifndef CRITPATH_GRAPH_H
#define CRITPATH_GRAPH_H

#include "critpath-components.h"

#include <array>
#include <cctype>
#include <fstream>
#include <string>
#include <vector>

namespace critpath
{

struct Component
{
    std::string name;
    /// As in `merlin.hr_router`.
    std::string type;
};

struct LinkEnd
{
    std::string component;
    /// Of what is sent from this end, with its unit.
    std::string latency;
};

struct Link
{
    std::array<LinkEnd, 2> ends;
    bool isNoCut = false;
};

/// It reads the file as a stream, since the components' parameters may be far larger than the rest.
class Graph
{
  public:
    explicit Graph(const std::string& path)
        : m_file(path)
    {
        // The sections are sought one by one, since SST 15.1 writes shared parameters with braces
        // that do not match. Parameters may have a section's name, but are no lists.
        for (char next = 0; m_file >> next;)
        {
            const std::string key = next == '"' ? ReadString() : "";
            const bool isList = key == "components" || key == "links";
            if ((isList || key == "program_options") && Skip(':') &&
                (m_file >> std::ws).peek() == (isList ? '[' : '{'))
            {
                ReadValue("/" + key);
            }
        }
    }

    /// In the order in which the model made them.
    std::vector<Component> components;
    std::vector<Link> links;
    /// The time limit with its unit, whether an option or the script has set it. Zero is none.
    std::string stopAt = "0s";

  private:
    /// Reads `sign` if it is next.
    bool Skip(char sign)
    {
        return (m_file >> std::ws).peek() == sign && m_file.ignore();
    }

    /// `path` has the keys that lead to the value, as in `/links/left/latency`.
    void ReadValue(const std::string& path)
    {
        char first = 0;
        if (!(m_file >> first))
        {
            return;
        }
        if (first != '{' && first != '[')
        {
            Take(path, first == '"' ? ReadString() : ReadWord(first));
            return;
        }
        if (first == '{' && path == "/components")
        {
            components.emplace_back();
        }
        if (first == '{' && path == "/links")
        {
            links.emplace_back();
        }
        for (char next = 0; m_file >> next && next != '}' && next != ']';)
        {
            if (next == ',')
            {
                continue;
            }
            if (first == '[')
            {
                m_file.unget();
                ReadValue(path);
                continue;
            }
            const std::string key = ReadString();
            m_file >> next;
            ReadValue(path + "/" + key);
        }
    }

    /// SST writes a name as UTF-8, and allows it nothing that needs more than a backslash.
    std::string ReadString()
    {
        std::string text;
        for (char letter = 0; m_file.get(letter) && letter != '"'; text.push_back(letter))
        {
            if (letter == '\\')
            {
                m_file.get(letter);
            }
        }
        return text;
    }

    std::string ReadWord(char first)
    {
        std::string word(1, first);
        while (std::isalnum(m_file.peek()) || m_file.peek() == '.' || m_file.peek() == '-' ||
               m_file.peek() == '+')
        {
            word.push_back(static_cast<char>(m_file.get()));
        }
        return word;
    }

    void Take(const std::string& path, const std::string& value)
    {
        if (path == "/components/name")
        {
            components.back().name = value;
        }
        else if (path == "/components/type")
        {
            components.back().type = value;
        }
        else if (path == "/program_options/stop-at")
        {
            stopAt = value;
        }
        else if (path == "/links/noCut")
        {
            links.back().isNoCut = value == "true";
        }
        else if (path.rfind("/links/left/", 0) == 0 || path.rfind("/links/right/", 0) == 0)
        {
            LinkEnd& end = links.back().ends[path.rfind("/links/left/", 0) == 0 ? 0 : 1];
            const std::string key = path.substr(path.rfind('/') + 1);
            end.component = key == "component" ? OwnerOf(value) : end.component;
            end.latency = key == "latency" ? value : end.latency;
        }
    }

    std::ifstream m_file;
};

} // namespace critpath

#endif // CRITPATH_GRAPH_H
