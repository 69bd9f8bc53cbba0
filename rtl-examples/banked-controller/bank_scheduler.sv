// Picks one command a cycle, first-ready first-come-first-served: the oldest burst whose row is open gets a column
// command; failing that, the oldest whose bank is free gets a precharge or an activate. Rows stay open until another is
// wanted or a refresh closes them all.
module bank_scheduler #(
    parameter int QUEUE = 8, BANKS = 8, ROW_BITS = 3,
    parameter int T_CL = 11, T_RCD = 11, T_RP = 11, T_RAS = 28, T_WR = 12, T_TURN = 6, T_REFI = 6240, T_RFC = 128,
    // After this many hits in a row, a burst that wants another row goes first.
    parameter int HIT_STREAK = 8
) (
    input  logic                     clk,
    input  logic                     rst,
    input  logic                     has_room,
    input  logic [QUEUE-1:0]         eligible,
    input  logic [QUEUE-1:0]         is_write,
    input  logic [QUEUE-1:0]         older  [QUEUE],
    input  logic [$clog2(BANKS)-1:0] bank_of[QUEUE],
    input  logic [ROW_BITS-1:0]      row_of [QUEUE],
    input  logic [7:0]               len_of [QUEUE],
    output logic                     issue,
    output logic [$clog2(QUEUE)-1:0] issued
);
  typedef logic [15:0] wait_t;

  logic [BANKS-1:0] is_open;
  logic [ROW_BITS-1:0] open_row[BANKS];
  logic [7:0] streak[BANKS];
  // Cycles until a bank takes any command, until it may be precharged, and until the data bus is free each way.
  wait_t busy[BANKS], held[BANKS];
  wait_t read_wait, write_wait;
  logic [31:0] until_refresh;
  logic refresh_wanted;

  logic chosen;
  always_comb begin
    logic [QUEUE-1:0] hit, column, other, candidates;
    logic [BANKS-1:0] hit_waits, miss_waits;
    {hit, column, other, hit_waits, miss_waits} = '0;
    for (int s = 0; s < QUEUE; s++) begin
      if (eligible[s]) begin
        hit[s] = is_open[bank_of[s]] && open_row[bank_of[s]] == row_of[s];
        if (hit[s]) hit_waits[bank_of[s]] = 1'b1;
        else miss_waits[bank_of[s]] = 1'b1;
      end
    end
    for (int s = 0; s < QUEUE; s++) begin
      logic yields;
      yields = miss_waits[bank_of[s]] && streak[bank_of[s]] == 8'(HIT_STREAK);
      if (eligible[s] && busy[bank_of[s]] == 0 && !refresh_wanted) begin
        if (hit[s]) column[s] = has_room && !yields && (is_write[s] ? write_wait : read_wait) == 0;
        else other[s] = !is_open[bank_of[s]] || (held[bank_of[s]] == 0 && (yields || !hit_waits[bank_of[s]]));
      end
    end
    issue = column != 0;
    candidates = issue ? column : other;
    chosen = candidates != 0;
    issued = '0;
    for (int s = 0; s < QUEUE; s++) if (candidates[s] && (candidates & older[s]) == 0) issued = $clog2(QUEUE)'(s);
  end

  function automatic wait_t less_one(input wait_t cycles);
    return cycles == 0 ? '0 : cycles - 1'b1;
  endfunction

  always_ff @(posedge clk) begin
    logic [$clog2(BANKS)-1:0] bank;
    logic quiet;
    wait_t beats, hold;
    bank  = bank_of[issued];
    beats = wait_t'(len_of[issued]);
    hold  = is_write[issued] ? beats + wait_t'(T_CL + T_WR) : beats;

    quiet = 1'b1;
    for (int b = 0; b < BANKS; b++) begin
      quiet &= busy[b] == 0 && held[b] == 0;
      busy[b] <= less_one(busy[b]);
      held[b] <= less_one(held[b]);
    end
    read_wait  <= less_one(read_wait);
    write_wait <= less_one(write_wait);

    if (issue) begin
      read_wait  <= is_write[issued] ? beats + wait_t'(T_TURN) : beats;
      write_wait <= is_write[issued] ? beats : beats + wait_t'(T_TURN);
      if (hold >= held[bank]) held[bank] <= hold;
      if (streak[bank] != 8'(HIT_STREAK)) streak[bank] <= streak[bank] + 1'b1;
    end else if (chosen && is_open[bank]) begin
      is_open[bank] <= 1'b0;
      busy[bank]    <= wait_t'(T_RP - 1);
    end else if (chosen) begin
      is_open[bank]  <= 1'b1;
      open_row[bank] <= row_of[issued];
      streak[bank]   <= '0;
      busy[bank]     <= wait_t'(T_RCD - 1);
      held[bank]     <= wait_t'(T_RAS - 1);
    end

    if (refresh_wanted && quiet) begin
      for (int b = 0; b < BANKS; b++) busy[b] <= wait_t'(T_RP + T_RFC - 1);
      {is_open, refresh_wanted} <= '0;
    end
    until_refresh <= until_refresh == 0 ? T_REFI - 1 : until_refresh - 1;
    if (until_refresh == 0) refresh_wanted <= 1'b1;

    if (rst) begin
      for (int b = 0; b < BANKS; b++) {busy[b], held[b]} <= '0;
      {is_open, read_wait, write_wait, refresh_wanted} <= '0;
      until_refresh <= T_REFI - 1;
    end
  end
endmodule
