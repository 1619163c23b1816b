namespace Tutti.Agent.Engine;

/// <summary>Bounds the small messages that one agent sends another unasked, in one communicator.</summary>
internal sealed class EagerCredits
{
    public const int Bytes = 1 << 20;

    /// <summary>Added to each message, so that their number is bounded too.</summary>
    private const int Overhead = 1 << 10;

    private long spendable = Bytes;
    private long held;
    private long owed;

    public bool TrySpend(long payload)
    {
        bool affordable = payload + Overhead <= spendable;
        spendable -= affordable ? payload + Overhead : 0;
        return affordable;
    }

    public void Refund(long bytes) => spendable += Math.Min(bytes, Bytes - spendable);

    /// <summary>A message has come. False if its sender has overspent.</summary>
    public bool TryHold(long payload) => (held += payload + Overhead) <= Bytes;

    /// <summary>A message is used up. Gives the bytes to refund now; refunds are saved up, to spare frames.</summary>
    public long Release(long payload)
    {
        held -= payload + Overhead;
        owed += payload + Overhead;
        long due = owed >= Bytes / 4 ? owed : 0;
        owed -= due;
        return due;
    }
}
