namespace Tutti.Simulation.Fabrics;

/// <summary>A packet on its way.</summary>
internal class Frame
{
    public Device Target { get; set; } = null!;

    /// <summary>The receiver that takes the frame at its target.</summary>
    public IReceiver Receiver { get; set; } = null!;

    /// <summary>The size, including the header.</summary>
    public int Bytes { get; set; }

    /// <summary>A number for the receiver, such as the node that sent it.</summary>
    public int Tag { get; set; }

    public double QueuedAt { get; set; }

    /// <summary>The next frame in the same queue.</summary>
    public Frame? Next { get; set; }
}

internal interface IEvent
{
    void Fire();
}

internal interface IReceiver
{
    void Take(Frame frame);
}
