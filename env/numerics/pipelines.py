"""Changes to Numba's compiler, which tell LLVM what it cannot know about a kernel's loops."""

from typing import Any

from llvmlite import ir
from numba.core import compiler, compiler_machinery, lowering, typed_passes
from numba.core.ir import Jump

from env.numerics.vectors import AVX2_LANES, float32_lanes

_AT_ONCE = 16  # values. With 32, a market's step outgrows the cache of decoded instructions


class WithoutOverlaps(compiler.Compiler):
    """No array that is written overlaps another argument."""

    def compile_extra(self, function: Any) -> Any:
        self.state.flags.noalias = True
        return super().compile_extra(function)


class WithLongLoops(WithoutOverlaps):
    """And with AVX2 alone, each loop takes `_AT_ONCE` values at a time.

    There LLVM would take one vector at a time to spare the 16 registers, and the processor would
    wait on each step of a polynomial in turn. No bit of a result changes.
    """

    def define_pipelines(self) -> list[Any]:
        (pipeline,) = super().define_pipelines()
        if float32_lanes(self.state.targetctx) == AVX2_LANES:
            usual = typed_passes.NativeLowering
            pipeline.passes = [
                (_LongLoopLowering if stage is usual else stage, title)
                for stage, title in pipeline.passes
            ]
        return [pipeline]


class _LowerLongLoops(lowering.Lower):
    def lower_inst(self, statement: Any) -> None:
        super().lower_inst(statement)
        ends_a_loop = isinstance(statement, Jump) and self.blkmap[statement.target].is_terminated
        if ends_a_loop:
            module = self.module
            width = module.add_metadata(["llvm.loop.vectorize.width", ir.IntType(32)(_AT_ONCE)])
            once = module.add_metadata(["llvm.loop.interleave.count", ir.IntType(32)(1)])
            loop = ir.MDValue(module, [], name=str(len(module.metadata)))
            loop.operands = (loop, width, once)  # a loop's node has to start with itself
            self.builder.block.terminator.set_metadata("llvm.loop", loop)


@compiler_machinery.register_pass(mutates_CFG=True, analysis_only=False)
class _LongLoopLowering(typed_passes.BaseNativeLowering):
    _name = "long_loop_lowering"
    lowering_class = _LowerLongLoops
