namespace Tutti.Collectives.Protocols.Gossip;

/// <summary>A rank's part in estimating the mean of all inputs. It delivers the bytes of doubles.</summary>
internal abstract class AveragingProtocol : Protocol<byte[]>
{
    /// <summary>Told how many rounds have ended, after each.</summary>
    public Action<int>? Observer { get; set; }

    /// <summary>What it would deliver now.</summary>
    public abstract byte[] Estimate();

    /// <summary>Flips a bit in what it keeps between rounds, for simulations. Any number picks a word.</summary>
    public abstract void Corrupt(int word, int bit);
}
