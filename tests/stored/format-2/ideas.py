import optmm


@optmm.reward
def busy(step):
    return step["fills"]
