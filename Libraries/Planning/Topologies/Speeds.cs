namespace Tutti.Planning.Topologies;

/// <summary>The speed that one pair of ranks can reach alone.</summary>
/// <param name="Rate">Bytes per second.</param>
/// <param name="Latency">Seconds from end to end, without the work of sending a message.</param>
internal sealed record Speed(double Rate, double Latency);

/// <summary>The speeds that the planner assumes where nothing has been measured or declared.</summary>
internal static class Speeds
{
    /// <summary>The seconds that sender and receiver together spend on a message between agents.</summary>
    public const double MessageOverhead = 40e-6;

    /// <summary>The bytes that are reduced or copied in a second.</summary>
    public const double Reducing = 5e9;

    public static Speed Memory { get; } = new(10e9, 2e-6);

    public static Speed Loopback { get; } = new(1.2e9, 20e-6);

    public static Speed InsideRack { get; } = new(1.2e9, 20e-6);

    /// <summary>The speed of a rack's uplink, which all its hosts share.</summary>
    public static Speed BetweenRacks { get; } = new(2.5e9 / 8, 60e-6);

    /// <summary>The speed of a zone's uplink, which all its hosts share.</summary>
    public static Speed BetweenZones { get; } = new(1e9 / 8, 500e-6);
}
