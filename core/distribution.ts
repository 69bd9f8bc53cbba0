import { SimulationError } from "./errors.ts";

/** Each power of two has 64 buckets, so a bucket's middle is within 1/128 of any value in it. */
const MANTISSA_SHIFT = 20 - 6;
const float = new Float64Array(1);
const words = new Int32Array(float.buffer);
const HIGH_WORD = new Uint8Array(Uint16Array.of(1).buffer)[0];

function bucketStart(bucket: number): number {
  float[0] = 0;
  words[HIGH_WORD] = bucket << MANTISSA_SHIFT;
  return float[0];
}

/** A distribution as results.json holds it. All figures are 0 when `count` is. */
export interface DistributionSummary {
  count: number;
  max: number;
  mean: number;
  min: number;
  p50: number;
  p90: number;
  p99: number;
}

/** Values of zero or more. Count, mean, least and greatest are exact; quantiles are within 0.8%. */
export class Distribution {
  count = 0;
  sum = 0;
  min = Infinity;
  max = 0;
  private zeros = 0;
  private allWhole = true;
  private firstBucket = 0;
  private buckets: number[] = [];

  add(value: number): void {
    if (value > 0 && value < Infinity) {
      float[0] = value;
      const index = this.indexOf(words[HIGH_WORD] >> MANTISSA_SHIFT);
      this.buckets[index]++;
      if (value !== Math.floor(value)) this.allWhole = false;
    } else if (value === 0) this.zeros++;
    else throw new SimulationError(`a distribution takes finite values of zero or more, not ${value}.`);
    this.count++;
    this.sum += value;
    if (value < this.min) this.min = value;
    if (value > this.max) this.max = value;
  }

  get mean(): number {
    return this.count === 0 ? 0 : this.sum / this.count;
  }

  /** The least value that `share` of the values do not exceed. Exact for whole numbers below 128. */
  quantile(share: number): number {
    const rank = Math.max(1, Math.ceil(share * this.count - 1e-9));
    let seen = this.zeros;
    if (seen >= rank || this.count === 0) return 0;
    let index = 0;
    while ((seen += this.buckets[index]) < rank) index++;
    const [start, end] = [bucketStart(this.firstBucket + index), bucketStart(this.firstBucket + index + 1)];
    const middle = this.allWhole && end - start <= 1 ? Math.ceil(start) : (start + end) / 2;
    return Math.min(this.max, Math.max(this.min, middle));
  }

  merge(other: Distribution): void {
    other.buckets.forEach((count, offset) => {
      if (count === 0) return;
      const index = this.indexOf(other.firstBucket + offset);
      this.buckets[index] += count;
    });
    this.count += other.count;
    this.sum += other.sum;
    this.zeros += other.zeros;
    this.allWhole &&= other.allWhole;
    this.min = Math.min(this.min, other.min);
    this.max = Math.max(this.max, other.max);
  }

  summary(): DistributionSummary {
    const { count, max, mean } = this;
    const min = count === 0 ? 0 : this.min;
    return { count, max, mean, min, p50: this.quantile(0.5), p90: this.quantile(0.9), p99: this.quantile(0.99) };
  }

  reset(): void {
    Object.assign(this, new Distribution());
  }

  private indexOf(bucket: number): number {
    const index = bucket - this.firstBucket;
    return index >= 0 && index < this.buckets.length ? index : this.widen(bucket);
  }

  private widen(bucket: number): number {
    if (this.buckets.length === 0) this.firstBucket = bucket;
    const first = Math.min(bucket, this.firstBucket);
    const end = Math.max(bucket + 1, this.firstBucket + this.buckets.length);
    const buckets = new Array<number>(end - first).fill(0);
    this.buckets.forEach((count, index) => (buckets[index + this.firstBucket - first] = count));
    this.buckets = buckets;
    this.firstBucket = first;
    return bucket - first;
  }
}
