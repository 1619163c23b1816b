namespace Tutti.Collectives.Protocols.Gossip;

/// <summary>A rank's part in estimating the mean of all inputs. The result is the bytes of doubles.</summary>
internal abstract class AveragingProtocol : Protocol<byte[]>
{
    /// <summary>Is called after each round, with the number of rounds that have ended.</summary>
    public Action<int>? Observer { get; set; }

    /// <summary>The estimate that the rank would deliver now.</summary>
    public abstract byte[] Estimate();

    /// <summary>Flips a bit in the state kept between rounds, for simulations. Any number picks a word.</summary>
    public abstract void Corrupt(int word, int bit);
}
