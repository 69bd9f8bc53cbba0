/** "clk data:32 >ready" is two inputs and an output; "rst@neg" is waited for on its falling edge. */
export function portsOf(text) {
  return text.split(/\s+/).map((word) => {
    const [, output, name, width = 1, edge] = /^(>?)(\w+)(?::(\d+))?(?:@(\w+))?$/.exec(word);
    return { name, direction: output ? "output" : "input", width: Number(width), edges: edge ? [edge] : [] };
  });
}
