using System.Net;
using System.Net.Sockets;

namespace Tutti.Runtime.Networking;

/// <summary>Connects to whichever of a host's addresses answers first, as Happy Eyeballs does (RFC 8305).</summary>
/// <remarks>.NET waits for each address in turn, so one that drops packets would hide the others.</remarks>
internal static class Tcp
{
    /// <summary>How long an attempt runs before the next begins beside it.</summary>
    private static readonly TimeSpan AttemptDelay = TimeSpan.FromMilliseconds(250);

    /// <summary>Has the signature of <see cref="SocketsHttpHandler.ConnectCallback"/>.</summary>
    public static async ValueTask<Stream> ConnectAsync(
        SocketsHttpConnectionContext context, CancellationToken cancellation) => new NetworkStream(
        await ConnectAsync(context.DnsEndPoint.Host, context.DnsEndPoint.Port, tune: null, cancellation)
            .ConfigureAwait(false),
        ownsSocket: true);

    /// <exception cref="SocketException">The name is unknown, or every address has failed.</exception>
    public static async Task<Socket> ConnectAsync(
        string host, int port, Action<Socket, IPAddress>? tune, CancellationToken cancellation) =>
        await ConnectAsync(await ResolveAsync(host, cancellation).ConfigureAwait(false), port, tune, cancellation)
            .ConfigureAwait(false);

    /// <param name="addresses">The host's addresses, in order of preference.</param>
    /// <param name="port">The port at each address.</param>
    /// <param name="tune">Sets a socket's options before it connects.</param>
    /// <param name="cancellation">Ends all attempts.</param>
    /// <exception cref="SocketException">Every address has failed.</exception>
    public static async Task<Socket> ConnectAsync(
        IPAddress[] addresses, int port, Action<Socket, IPAddress>? tune, CancellationToken cancellation)
    {
        using var ended = CancellationTokenSource.CreateLinkedTokenSource(cancellation);
        List<Task<Socket>> attempts = [];
        Task<Socket>? chosen = null;
        while (!cancellation.IsCancellationRequested)
        {
            // This list is made first, so that an attempt that succeeds meanwhile is either chosen or waited for.
            List<Task> awaited = [.. attempts.Where(attempt => !attempt.IsCompleted)];
            if ((chosen = attempts.Find(attempt => attempt.IsCompletedSuccessfully)) is not null)
                break;
            if (attempts.Count < addresses.Length)
            {
                attempts.Add(AttemptAsync(addresses[attempts.Count], port, tune, ended.Token));
                awaited.AddRange(attempts[^1], Task.Delay(AttemptDelay, ended.Token));
            }

            if (awaited is [])
                break;
            await Task.WhenAny(awaited).ConfigureAwait(false);
        }

        ended.Cancel();
        await ((Task)Task.WhenAll(attempts)).ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
        foreach (Task<Socket> spare in attempts.Where(each => each != chosen && each.IsCompletedSuccessfully))
            spare.Result.Dispose();
        if (chosen is not null)
            return chosen.Result;

        cancellation.ThrowIfCancellationRequested();
        Exception[] errors = [.. attempts.Select(attempt => attempt.Exception!.InnerException!)];
        return errors is [.., SocketException last] && errors.DistinctBy(error => error.Message).Count() > 1
            ? throw new SocketException(
                (int)last.SocketErrorCode,
                string.Join(", ", errors.Zip(addresses, (error, address) => $"{error.Message} at {address}")))
            : await attempts[^1].ConfigureAwait(false);
    }

    /// <summary>Gives at least one address. IPv6 and IPv4 alternate, since often a whole family is broken.</summary>
    /// <exception cref="SocketException">The name is unknown.</exception>
    public static async Task<IPAddress[]> ResolveAsync(string host, CancellationToken cancellation)
    {
        // A lookup that has begun ignores its token.
        IPAddress[] found = IPAddress.TryParse(host, out IPAddress? literal)
            ? [literal.IsIPv4MappedToIPv6 ? literal.MapToIPv4() : literal]
            : await Dns.GetHostAddressesAsync(host, cancellation).WaitAsync(cancellation).ConfigureAwait(false);
        return found is []
            ? throw new SocketException((int)SocketError.HostNotFound)
            : [.. found.Distinct().GroupBy(address => address.AddressFamily).SelectMany(family => family.Index())
                .OrderBy(entry => entry.Index).Select(entry => entry.Item)];
    }

    private static async Task<Socket> AttemptAsync(
        IPAddress address, int port, Action<Socket, IPAddress>? tune, CancellationToken cancellation)
    {
        var socket = new Socket(address.AddressFamily, SocketType.Stream, ProtocolType.Tcp) { NoDelay = true };
        try
        {
            tune?.Invoke(socket, address);
            await socket.ConnectAsync(address, port, cancellation).ConfigureAwait(false);
            return socket;
        }
        catch
        {
            socket.Dispose();
            throw;
        }
    }
}
