using Tutti.Collectives.Text;
using Tutti.V1;

namespace Tutti.Server.Model.Config;

/// <summary>The parts of a link share that a tenant or a window sets. Null parts are inherited.</summary>
/// <param name="Weight">The weight among tenants of one priority.</param>
/// <param name="Priority">Tenants of a higher priority send first.</param>
/// <param name="Cap">Bytes per second; infinity lifts an inherited cap.</param>
internal sealed record ShareChange(double? Weight, long? Priority, double? Cap)
{
    private const double MinCap = 1e6 / 8;

    public static ShareChange Read(DocumentFields fields) => new(
        fields["weight"]?.As(Quantity.ParseNumber, weight => weight is >= 0.01 and <= 10_000, "use 0.01 to 10000"),
        fields["priority"]?.As(Quantity.ParseInteger, priority => priority <= 100, "use 0 to 100"),
        TenantsFile.IsUnlimited(fields["rate"])
            ? double.PositiveInfinity
            : fields["rate"]?.As(ParseCap, cap => cap is 0 or >= MinCap, "use 0, or at least 1Mbit/s"));

    public LinkShare ApplyTo(LinkShare inherited)
    {
        var share = new LinkShare(inherited)
        {
            Weight = Weight ?? inherited.Weight,
            Priority = (uint?)Priority ?? inherited.Priority,
        };
        if (Cap == double.PositiveInfinity)
            share.ClearMaxBytesPerSecond();
        else if (Cap is { } cap)
            share.MaxBytesPerSecond = cap;
        return share;
    }

    // Zero is the same in bits and in bytes, so it needs no unit.
    private static double ParseCap(string text) => text == "0" ? 0 : Quantity.ParseRate(text);
}
