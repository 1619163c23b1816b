using Tutti.Runtime.Networking;

namespace Tutti.Cli.Launching;

/// <summary>The variables that <c>torchrun</c> would set for a rank, so that PyTorch scripts run unchanged.</summary>
internal sealed class TorchVariables(int ranks) : IDisposable
{
    // Rank 0 serves PyTorch's key-value store on this port.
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
