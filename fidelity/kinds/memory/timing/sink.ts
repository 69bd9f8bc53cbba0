/** Is told when a request will be answered, which may be well before that cycle. */
export interface Sink<Cargo> {
  answered(cargo: Cargo, cycle: number): void;
}
