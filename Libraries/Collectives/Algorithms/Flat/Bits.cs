namespace Tutti.Collectives.Algorithms.Flat;

internal static class Bits
{
    /// <summary>Reverses the ⌈log p⌉ bits of a number.</summary>
    public static int Reversed(int number, int ranks)
    {
        int reversed = 0;
        for (int bit = 1; bit < ranks; bit *= 2)
            reversed = (2 * reversed) + ((number & bit) == 0 ? 0 : 1);
        return reversed;
    }
}
