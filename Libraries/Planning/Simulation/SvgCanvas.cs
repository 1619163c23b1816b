using System.Globalization;
using System.Text;

namespace Tutti.Planning.Simulation;

/// <summary>Writes an SVG image that follows its viewer's light or dark scheme. Classes choose the colours.</summary>
internal sealed class SvgCanvas
{
    /// <summary>The number of curve colours, whose classes are hue0 and onwards.</summary>
    public const int Hues = 8;

    private const double HeadLength = 7;
    private const double HeadWidth = 2.6;

    private const string Style = """
        svg { --paper: #fff; --band: #f1f3f7; --rule: #d9dde5; --ink: #1b2030; --soft: #5d6579;
          --copy: #2563d9; --reduce: #c8570a; font: 12px Inter, system-ui, sans-serif }
        @media (prefers-color-scheme: dark) {
          svg { --paper: #171a22; --band: #1f232e; --rule: #343a49; --ink: #e7eaf2; --soft: #9aa3b8;
            --copy: #6ea8ff; --reduce: #ffa657 } }
        text { fill: var(--soft) } .title { fill: var(--ink); font-weight: 600; font-size: 14px }
        .end { text-anchor: end } .middle { text-anchor: middle }
        .paper { fill: var(--paper) } .band { fill: var(--band) } .rule { stroke: var(--rule) }
        .copy { stroke: var(--copy); fill: var(--copy) } .reduce { stroke: var(--reduce); fill: var(--reduce) }
        .near { opacity: .5 } .far { stroke-width: 1.6 } .crowd path { stroke-width: .5 }
        .curve { fill: none; stroke: var(--rule); stroke-width: 1.2; stroke-linejoin: round }
        .hue0 { stroke: var(--copy) } .hue1 { stroke: var(--reduce) } .hue2 { stroke: #009e73 }
        .hue3 { stroke: #cc79a7 } .hue4 { stroke: #56b4e9 } .hue5 { stroke: #c9a400 } .hue6 { stroke: #8b5cf6 }
        .hue7 { stroke: var(--ink) } .bold { stroke-width: 2.4; stroke-linecap: round }
        """;

    private readonly StringBuilder body = new();

    public void Box(string classes, double x, double y, double width, double height) =>
        Add($"""<rect class="{classes}" x="{x:0.#}" y="{y:0.#}" width="{width:0.#}" height="{height:0.#}"/>""");

    public void Line(string classes, double x1, double y1, double x2, double y2) =>
        Add($"""<path class="{classes}" d="M{x1:0.#} {y1:0.#}L{x2:0.#} {y2:0.#}"/>""");

    /// <summary>Draws a line through points. A single point shows as a dot.</summary>
    public void Curve(string classes, IEnumerable<(double X, double Y)> points)
    {
        string path =
            string.Join(' ', points.Select(each => FormattableString.Invariant($"{each.X:0.#} {each.Y:0.#}")));
        Add($"""<path class="curve {classes}" d="M{path}h.1"/>""");
    }

    public void Arrow(string classes, double x1, double y1, double x2, double y2)
    {
        (double sin, double cos) = Math.SinCos(Math.Atan2(y2 - y1, x2 - x1));
        (double x, double y) = (x2 - (HeadLength * cos), y2 - (HeadLength * sin));
        (double dx, double dy) = (HeadWidth * sin, -HeadWidth * cos);
        string head = FormattableString.Invariant(
            $"M{x2:0.#} {y2:0.#}L{x + dx:0.#} {y + dy:0.#} {x - dx:0.#} {y - dy:0.#}Z");
        Add($"""<path class="{classes}" d="M{x1:0.#} {y1:0.#}L{x:0.#} {y:0.#}{head}"/>""");
    }

    public void Text(string classes, double x, double y, string text) =>
        Add($"""<text class="{classes}" x="{x:0.#}" y="{y:0.#}">{Escape(text)}</text>""");

    public void Group(string classes, Action draw)
    {
        Add($"""<g class="{classes}">""");
        draw();
        Add($"</g>");
    }

    public string ToSvg(string title, int width, int height) => $"""
        <svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {width} {height}" width="{width}" height="{height}">
        <title>{Escape(title)}</title>
        <style>
        {Style}
        </style>
        <rect class="paper" width="{width}" height="{height}"/>
        {body}</svg>

        """;

    // XML has no way to write most control characters.
    private static string Escape(string text) =>
        System.Security.SecurityElement.Escape(string.Concat(text.Select(each => char.IsControl(each) ? ' ' : each)));

    private void Add(FormattableString element) =>
        body.Append(element.ToString(CultureInfo.InvariantCulture)).Append('\n');
}
