// The kinds of number in a fit's timing.
import { z } from "zod";

/** A surrogate keeps a few numbers for each bank of each channel. */
export const MOST_BANK_BITS = 8;
export const MOST_CHANNEL_BITS = 4;
export const ADDRESS_BITS = 53;
export const LONGEST = 1e15;

export const cycleNs = z.number().min(1e-6).max(1e12);
export const count = z.int().min(1).max(1e6);
export const bits = z.array(z.int().min(0).lt(ADDRESS_BITS)).max(ADDRESS_BITS);
export const residuals = z.array(z.tuple([z.number().gt(0).max(1), z.number().min(-LONGEST).max(LONGEST)])).max(1000);
