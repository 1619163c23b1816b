using Tutti.Runtime.Networking;

namespace Tutti.Cli.Launching;

/// <summary>What <c>torchrun</c> would tell a rank, so that PyTorch scripts run as they are.</summary>
internal sealed class TorchVariables(int ranks) : IDisposable
{
    // Rank 0 keeps PyTorch's key-value store there.
    private readonly PortReservation store = new(preferred: 0);

    public Dictionary<string, string> AddTo(IReadOnlyDictionary<string, string> variables, int rank)
    {
        Uri address = Address.Parse(store.Address);
        return new(variables)
        {
            ["LOCAL_RANK"] = $"{rank}",
            ["LOCAL_WORLD_SIZE"] = $"{ranks}",
            ["MASTER_ADDR"] = address.Host,
            ["MASTER_PORT"] = $"{address.Port}",
        };
    }

    public void Dispose() => store.Dispose();
}
