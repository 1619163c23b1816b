using System.Globalization;
using Grpc.Core;
using Tutti.Runtime.Networking;

namespace Tutti.Agent.Transport.Sockets;

/// <summary>What all of an agent's links have in common.</summary>
internal sealed record LinkSettings(
    ulong Incarnation, TimeSpan ConnectTimeout, TimeSpan HeartbeatLimit, Poller Poller, ILogger Log)
{
    /// <summary>The metadata in which a caller names itself.</summary>
    public const string IncarnationKey = "tutti-incarnation";

    /// <summary>The metadata in which a caller names the stream that it resumes.</summary>
    public const string ResumeKey = "tutti-resume";

    /// <summary>The value of <see cref="IncarnationKey"/>.</summary>
    public string CallerId => Incarnation.ToString("x", CultureInfo.InvariantCulture);

    public TimeSpan HeartbeatInterval => TimeSpan.FromSeconds(Math.Min(0.5, HeartbeatLimit.TotalSeconds / 10));

    /// <summary>The most gRPC data connections to one peer.</summary>
    public int Connections { get; init; } = 1;

    public Credentials Credentials { get; init; } = Credentials.None;

    public TimeProvider Time { get; init; } = TimeProvider.System;

    /// <summary>Reads a hexadecimal number, such as the incarnation, from the metadata of an agent's call.</summary>
    public static ulong NumberIn(ServerCallContext call, string key = IncarnationKey) =>
        ulong.TryParse(call.RequestHeaders.GetValue(key), NumberStyles.AllowHexSpecifier, null, out ulong number)
            ? number
            : throw new RpcException(new Status(
                StatusCode.InvalidArgument, $"The metadata {key} is missing. Programs use RankService."));
}
